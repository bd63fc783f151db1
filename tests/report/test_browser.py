"""The report in a real browser, which opens nothing but the local file. With CI set, these cannot skip."""

import os
import re
import shutil
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import protmiss as pm
from support.experiments import HOSTILE, quietly, simulated

DESKTOP, PHONE = 1200, 360

# The texts of each drawing that touch another or leave the drawing, as the browser lays them out.
CLASHES = """() => [...document.querySelectorAll(".drawing")].flatMap((drawing) => {
    const frame = drawing.getBoundingClientRect();
    const texts = [...drawing.querySelectorAll("text")];
    const boxes = texts.map((text) => text.getBoundingClientRect());
    const shared = (a, b) => Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top);
    const beyond = (a) => Math.max(frame.left - a.left, a.right - frame.right, a.bottom - frame.bottom);
    const clashes = (a, k) => beyond(a) > 1.5 || boxes.slice(0, k).some((b) => shared(a, b) > 0.5);
    return texts.filter((_, k) => clashes(boxes[k], k)).map((text) => text.textContent);
})"""


@pytest.fixture(scope="module")
def browser():
    unavailable = pytest.fail if os.environ.get("CI") else pytest.skip
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("playwright is not installed")
    with sync_playwright() as driver:
        names = ["chromium", "chromium-browser", "google-chrome", driver.chromium.executable_path]
        path = next(filter(None, map(shutil.which, names)), None)
        if path is None:
            unavailable("no Chromium is installed")
        launched = driver.chromium.launch(executable_path=path)
        yield launched
        launched.close()


@pytest.fixture
def opened(browser):
    @contextmanager
    def open_page(path, width=DESKTOP):
        problems, requests = [], []
        with browser.new_context(offline=True, viewport={"width": width, "height": 900}) as context:
            page = context.new_page()
            page.on("console", lambda message: problems.append(message.text))
            page.on("pageerror", lambda error: problems.append(str(error)))
            page.on("dialog", lambda dialog: (problems.append("a dialog opened"), dialog.dismiss()))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(path.as_uri())
            page.wait_for_selector("body.ready")
            yield page
        assert problems == []
        assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]

    return open_page


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A run with three conditions and two batches, and its report."""
    out = tmp_path_factory.mktemp("study")
    return quietly(pm.run, simulated(600, n_conditions=3, n_batches=2).data, out=out), out / "report.html"


def column(page, number):
    return page.locator(f"#table tbody td:nth-child({number})").all_text_contents()


def labels(page, chart):
    return page.locator(f"{chart} text").all_text_contents()


def centre(locator):
    locator.evaluate("e => e.scrollIntoView({block: 'center', behavior: 'instant'})")
    locator.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_a_point_of_the_volcano_names_its_protein_and_opens_its_peptides(opened, study):
    result, path = study
    results = result.results_protein.query("contrast == 'C vs A'")
    name = results["log2fc"].drop(results["p_value"].idxmin()).idxmin()
    with opened(path) as page:
        page.select_option("#view", label="Proteins: C vs A")
        assert page.inner_text("#chosen") == results["p_value"].idxmin() != name
        # The point is found from the numbers on the axes, as a reader would.
        centre(page.locator("#volcano"))
        ticks = {"x": [], "y": []}
        for text in page.locator("#volcano text").all():
            if (number := text.text_content().replace("\N{MINUS SIGN}", "-")).lstrip("-").isdigit():
                box, axis = text.bounding_box(), "y" if text.get_attribute("text-anchor") == "end" else "x"
                ticks[axis].append((int(number), box[axis] + box["width" if axis == "x" else "height"] / 2))
        place = {"x": results.loc[name, "log2fc"], "y": -np.log10(results.loc[name, "p_value"])}
        x, y = (np.polyval(np.polyfit(*np.transpose(ticks[axis]), 1), place[axis]) for axis in "xy")
        page.mouse.move(x, y)
        shown = re.match(f"{name}\nlog2 change \N{MINUS SIGN}([0-9.]+)", page.inner_text("#tip"))[1]
        assert float(shown) == pytest.approx(-place["x"], abs=0.0055)  # hundredths, from thousandths
        page.mouse.click(x, y)
        assert page.inner_text("#chosen") == name
        peptides = result.data.index[result.data.features["protein"] == name]
        if page.is_visible("#all-peptides"):
            page.click("#all-peptides")
        assert set(labels(page, "#profile")) & set(result.data.index) == set(peptides)
        page.select_option("#view", label="Proteins: B vs A")
        assert page.inner_text("#chosen") == name


def test_a_row_opens_a_profile_whose_cells_tell_values_gaps_and_ranges(opened, tmp_path):
    result = quietly(pm.run, simulated(300).data, out=tmp_path)
    gaps = result.data.values.isna()
    peptide = gaps.index[gaps.sum(axis=1) == 3][0]
    with opened(tmp_path / "report.html") as page:
        page.select_option("#table-view", index=1)
        page.fill("#search", peptide)
        page.press("#table tbody tr", "Enter")
        assert page.inner_text("#chosen") == peptide
        assert f"Its protein, {result.data.features.loc[peptide, 'protein']}" in labels(page, "#profile")
        _, y = centre(page.locator("#profile text", has_text=peptide))
        for sample in result.data.samples:
            box = page.locator("#profile").get_by_text(sample, exact=True).bounding_box()
            page.mouse.move(box["x"] + box["width"] / 2, y + 30)
            name, *_, about = page.inner_text("#tip").splitlines()
            value, sd = (t.loc[peptide, sample] for t in (result.imputation.values, result.imputation.sd))
            expected = [value, value - 1.96 * sd, value + 1.96 * sd] if gaps.loc[peptide, sample] else [value]
            assert (name, about.startswith("a gap")) == (sample, gaps.loc[peptide, sample])
            assert [float(x) for x in re.findall(r"\d+\.\d", about)] == pytest.approx(expected, abs=0.11)


def test_the_heat_map_and_the_bars_lead_to_their_rows(opened, study):
    result, path = study
    hits = result.results_protein.query("contrast == 'B vs A' and q_value <= 0.05").nsmallest(40, "p_value")
    seen = result.proteins.values.notna().T.groupby(result.data.design["condition"]).any().T
    alone = seen[seen.sum(axis=1) == 1].idxmax(axis=1)
    with opened(path) as page:
        page.click("#counts tbody tr")
        names = [text for text in labels(page, "#heat-map") if text.startswith("prot")]
        assert names == list(hits.sort_values("log2fc", ascending=False).index)
        page.mouse.click(*centre(page.locator("#heat-map").get_by_text(names[-1])))
        assert page.inner_text("#chosen") == names[-1]
        page.mouse.click(*centre(page.locator(".exclusive svg").get_by_text(alone.iloc[0], exact=True)))
        assert set(column(page, 1)) == set(alone.index[alone == alone.iloc[0]])
        page.locator(".pca button").first.click()
        assert set(page.locator(".pca button").all_text_contents()) == {"Colour by condition"}


@pytest.mark.parametrize("samples", [6, 21, 300])
def test_no_label_touches_another_at_any_width(opened, tmp_path, samples):
    made = simulated(150, n_conditions=3, n_subjects=samples // 3).data
    values = made.values.rename(columns="2024-05-01 {0} of a long name, replicate {0}".format)
    data = pm.Dataset(values, list(made.design["condition"] + " after a long treatment"), made.features)
    quietly(pm.run, data, out=tmp_path, impute="mean", diagnose="logit", compare="moderated_t")
    with opened(tmp_path / "report.html") as page:
        page.set_viewport_size({"width": 50, "height": 900})  # no room for a plot is no error
        centre(page.locator("#volcano"))
        for width in (DESKTOP, 800, PHONE):
            page.set_viewport_size({"width": width, "height": 900})
            centre(page.locator("#volcano"))
            assert page.evaluate(CLASHES) == []
            assert page.locator(".drawing text").count() > 100
            assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize(
    ("values", "design", "steps"),
    [
        ([[20.0]], None, {}),
        ([[20, np.nan, 21], [25, np.nan, np.nan]], None, {"diagnose": "none", "impute": "none"}),
        (np.full((5, 4), 20.0), list("AABB"), {}),
        (simulated(80).data, None, {"compare": "fisher", "impute": "none"}),
        (simulated(80, n_conditions=3).data, None, {"compare": {"omnibus": True}}),
    ],
)
def test_every_plot_is_drawn_or_says_why_not(opened, tmp_path, values, design, steps):
    quietly(pm.run, values, design=design, out=tmp_path, normalize="none", **steps)
    with opened(tmp_path / "report.html", PHONE) as page:
        assert page.locator(".chart").count() == page.locator(".chart > .drawing, .chart > .note").count() > 0
        assert not re.search("NaN|undefined|null|Infinity", page.inner_text("main"))


def test_the_table_searches_sorts_and_keeps_text_as_text(opened, tmp_path):
    made = simulated(300, n_subjects=3).data
    values = made.values.set_axis(HOSTILE, axis=1).rename(index=dict(zip(made.index, HOSTILE, strict=False)))
    features = pd.DataFrame(
        {"protein": made.features["protein"].to_numpy(), "gene": "</script><b>"}, values.index
    )
    data = pm.Dataset(values, ["<i>"] * 3 + ["</option>&amp;"] * 3, features)
    result = quietly(pm.run, data, out=tmp_path, impute="mean", diagnose="logit")

    with opened(tmp_path / "report.html") as page:
        assert page.locator("script").count() == 4
        assert page.locator("b, i, img").count() == 0
        assert HOSTILE[0] in page.inner_text("#samples")
        assert column(page, 1)[0] == result.results_protein["p_value"].idxmin()

        page.select_option("#view", index=1)
        assert page.inner_text("#shown") == "1 to 20 of 300"
        page.click("#next")
        assert page.inner_text("#shown") == "21 to 40 of 300"
        page.click("#table th:has-text('log2 change')")
        assert column(page, 1)[0] == result.results["log2fc"].idxmin()
        page.click("#table th:has-text('log2 change')")
        assert column(page, 1)[0] == result.results["log2fc"].idxmax()
        assert column(page, 4)[0] == f"{result.results['log2fc'].max():.2f}"

        page.fill("#search", "<SCRIPT>alert")
        assert column(page, 1) == [HOSTILE[0]]
        protein = features["protein"].iloc[50]
        page.fill("#search", protein)
        assert set(column(page, 1)) <= set(features.index[features["protein"] == protein])
        assert set(column(page, 2)) == {protein}
        page.fill("#search", "absent_in_condition")
        absent = result.results.index[result.results["status"] == "absent_in_condition"]
        assert page.inner_text("#shown").endswith(f"of {len(absent)}")
        page.fill("#search", "no such name")
        assert page.inner_text("#shown") == "No row matches"
        page.fill("#search", "")
        page.check("#only")
        assert page.inner_text("#shown").endswith(f"of {(result.results['q_value'] <= 0.05).sum()}")


def test_long_names_leave_room_for_the_numbers(opened, tmp_path):
    made = simulated(100, n_subjects=3).data
    notes = made.features.assign(gene="Gene;" * 20, description="A long description " * 20)
    data = pm.Dataset(made.values, made.design, notes)
    pm.report.write_report(tmp_path / "r.html", data, results=pm.compare(data, method="moderated_t"))
    with opened(tmp_path / "r.html") as page:
        assert page.locator(".tall").evaluate("box => box.scrollWidth - box.clientWidth") == 0
