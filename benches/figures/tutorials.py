"""Follows the tutorials as a reader would, then brings their output and their pictures up to date.

    python benches/figures/tutorials.py FOLDER [PAGE ...]

Each page's commands run in FOLDER/PAGE. A file that lies in FOLDER is used in place of downloading it.
The pictures are parts of the reports that those commands write, as Chromium shows them. The prose is not
touched, so read the changes to see that it is still true.
"""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

from canvas import DOCS, save_png
from PIL import Image
from playwright.sync_api import Page, sync_playwright

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (?:.*\\\n)*.*\n", re.MULTILINE)
PROTMISS = f'protmiss() {{ {shlex.quote(sys.executable)} -m protmiss "$@"; }}\n'


@dataclass(frozen=True)
class Picture:
    name: str
    parts: tuple[str, ...]  # side by side: each a figure's heading, or an element's #id
    row: str = ""  # search the table for this, and click the first match
    view: str = ""  # part of the comparison's name


PICTURES = {
    "first-analysis": [
        Picture("demo-findings", ("#findings",)),
        Picture("demo-gaps", ("Gaps in each sample", "Gaps by intensity")),
        Picture("report", ("Volcano plot", "#details")),
    ],
    "label-free": [
        Picture("label-free-checks", ("Samples at a glance", "The pattern of gaps")),
        Picture("label-free-changes", ("Volcano plot", "P-values"), view="Proteins: c vs a"),
    ],
    "pull-down": [
        Picture("pull-down-checks", ("Gaps in each sample", "Sample weights")),
        Picture("pull-down-changes", ("Volcano plot", "#details"), row="Cbx1", view="Chd4BF"),
    ],
    "plexes": [
        Picture("plexes-checks", ("Gaps in each sample", "Samples, after removing batches")),
        Picture("plexes-changes", ("Volcano plot", "#details"), row="CA9"),
    ],
    "sites": [Picture("sites-changes", ("Volcano plot", "#details"), row="Q8CBW3/S296")],
}


def run(command: str, folder: Path) -> str:
    """What the command prints."""
    if command.startswith("curl "):
        name = command.split()[-1].rpartition("/")[2]
        if (folder.parent / name).exists():
            shutil.copy(folder.parent / name, folder)
            return ""
    done = subprocess.run(
        ["bash", "-c", PROTMISS + command],
        cwd=folder,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    if done.returncode:
        sys.exit(f"{command}\n{done.stdout}")
    return "" if command.startswith("curl ") else done.stdout


def follow(page: Path, folder: Path) -> None:
    """Run the page's blocks in order. Under each `$` command, put what it printed."""

    def refreshed(block: re.Match[str]) -> str:
        language, code = block.groups()
        if language == "console":
            commands = COMMAND.findall(code)
            return f"```console\n{''.join(line + run(line[2:], folder) for line in commands)}```"
        if language == "sh":
            run(code, folder)
        elif language == "text" and (named := re.match(r"# (\S+\.\w+)\n", code)):
            (folder / named[1]).write_text(code, "utf-8")
        return block[0]

    page.write_text(BLOCK.sub(refreshed, page.read_text("utf-8")), "utf-8")


def photograph(report: Page, picture: Picture) -> None:
    report.reload()
    report.wait_for_selector("body.ready")
    if picture.view:
        names = report.locator("#view option").all_text_contents()
        report.select_option("#view", label=next(name for name in names if picture.view in name))
    if picture.row:
        report.fill("#search", picture.row)
        report.locator("#table tbody tr").first.click()
    report.mouse.move(0, 0)
    selectors = [p if p.startswith("#") else f"figure:has(h3:text-is('{p}'))" for p in picture.parts]
    parts = [Image.open(BytesIO(report.locator(selector).screenshot())) for selector in selectors]
    margin = 16
    size = sum(part.width + 2 * margin for part in parts), max(part.height for part in parts) + 2 * margin
    whole, left = Image.new("RGB", size, "white"), margin
    for part in parts:
        whole.paste(part, (left, margin))
        left += part.width + 2 * margin
    whole.save(png := BytesIO(), "png")
    save_png(png.getvalue(), picture.name)


def main(root: str, *names: str) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        report = browser.new_page(viewport={"width": 1000, "height": 1000}, device_scale_factor=1.5)
        for name in names or PICTURES:
            folder = Path(root, name).resolve()
            folder.mkdir(parents=True, exist_ok=True)
            follow(DOCS / "tutorials" / f"{name}.md", folder)
            report.goto((folder / "results" / "report.html").as_uri())
            for picture in PICTURES[name]:
                photograph(report, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
