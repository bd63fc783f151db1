"""The report in a real browser, which opens nothing but the local file."""

import shutil
from contextlib import contextmanager

import pandas as pd
import pytest

import protmiss as pm
from support.experiments import HOSTILE, quietly, simulated

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no Chromium is installed")


@contextmanager
def opened(path):
    playwright = pytest.importorskip("playwright.sync_api")
    problems, requests = [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_context(offline=True).new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append("a dialog opened"), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#table tbody tr")
        yield page
        browser.close()
    assert problems == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]


def column(page, number):
    return page.locator(f"#table tbody td:nth-child({number})").all_text_contents()


def test_the_table_searches_sorts_and_keeps_text_as_text(tmp_path):
    made = simulated(300, n_subjects=3).data
    values = made.values.set_axis(HOSTILE, axis=1).rename(index=dict(zip(made.index, HOSTILE, strict=False)))
    features = pd.DataFrame(
        {"protein": made.features["protein"].to_numpy(), "gene": "</script><b>"}, values.index
    )
    data = pm.Dataset(values, ["<i>"] * 3 + ["</option>&amp;"] * 3, features)
    result = quietly(pm.run, data, out=tmp_path, impute="mean", diagnose="logit")

    with opened(tmp_path / "report.html") as page:
        assert page.locator("script").count() == 2
        assert page.locator("b, i").count() == 0
        assert page.locator("img").evaluate_all("all => all.length > 5 && all.every(i => i.naturalWidth)")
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
        page.fill("#search", "no such name")
        assert page.inner_text("#shown") == "No row matches"
        page.fill("#search", "")
        page.check("#only")
        assert page.inner_text("#shown").endswith(f"of {(result.results['q_value'] <= 0.05).sum()}")


def test_long_names_leave_room_for_the_numbers(tmp_path):
    made = simulated(100, n_subjects=3).data
    notes = made.features.assign(gene="Gene;" * 20, description="A long description " * 20)
    data = pm.Dataset(made.values, made.design, notes)
    pm.report.write_report(tmp_path / "r.html", data, results=pm.compare(data, method="moderated_t"))
    with opened(tmp_path / "r.html") as page:
        assert page.locator(".tall").evaluate("box => box.scrollWidth - box.clientWidth") == 0
