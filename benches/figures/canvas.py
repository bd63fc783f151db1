"""The size, colours and folder that the manual's figures share."""

from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

DOCS = Path(__file__).resolve().parents[2] / "docs"
# Okabe and Ito's colours, as in protmiss.plots.
BLUE, ORANGE, RED, INK, GREY = "#0072B2", "#E69F00", "#D55E00", "#22303C", "#9AA5AE"

matplotlib.rcParams.update(
    {
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 11,
        "legend.frameon": False,
    }
)


def panels(count: int, *, height: float = 3.4, **options: Any) -> tuple[Figure, Any]:
    """A figure as wide as the page's text, with its panels in a row."""
    figure = Figure(figsize=(9, height), layout="constrained")
    return figure, figure.subplots(1, count, **options)


def save(figure: Figure, name: str) -> None:
    drawn = BytesIO()
    figure.savefig(drawn, dpi=150)
    save_png(drawn.getvalue(), name)


def save_png(png: bytes, name: str) -> None:
    """Write docs/images/NAME.png in 256 colours, which keeps the repository small."""
    image = Image.open(BytesIO(png)).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    image.save(DOCS / "images" / f"{name}.png", optimize=True)
