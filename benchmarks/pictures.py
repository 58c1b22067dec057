"""Draws the manual's pictures into docs/pictures: python -m benchmarks.pictures."""

import math
import subprocess
import sys
import tempfile
from pathlib import Path

import plutoprint
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Rectangle
from PIL import Image, ImageChops

from campaign.exhibits.colours import CUSTOMER, UTILITY
from campaign.report.diagram import PROBE_COLOUR
from campaign.report.pdf import laid_out

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
SCALE = 1.2


def page(html: Path, index: int, name: str, *, down_to: float = 0.93) -> None:
    """A page of the PDF, without its empty margins."""
    book = laid_out(html.read_text(encoding="utf-8"))
    canvas = plutoprint.ImageCanvas(round(794 * SCALE), round(1123 * SCALE * down_to))
    canvas.clear_surface(1, 1, 1)
    canvas.scale(SCALE, SCALE)
    book.render_page(canvas, index)
    canvas.write_to_png(PICTURES / name)
    image = Image.open(PICTURES / name).convert("RGB")
    left, top, right, bottom = ImageChops.invert(image).getbbox()
    image.crop((left - 16, top - 16, right + 16, min(bottom + 16, image.height))).save(PICTURES / name, optimize=True)


def wiring() -> None:
    figure = Figure(figsize=(8, 3.6))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 16), ylim=(0, 7.2))
    axes.axis("off")

    def box(x: float, y: float, width: float, height: float, text: str, colour: str = "black") -> None:
        axes.add_patch(Rectangle((x, y), width, height, facecolor="white", edgecolor=colour, linewidth=1.5, zorder=3))
        axes.text(x + width / 2, y + height / 2, text, ha="center", va="center", color=colour, size=9)

    for number, y in enumerate((6, 5.2, 4.4)):
        axes.plot([1, 15], [y, y], color="black")
        axes.text(2.45, y + 0.1, f"L{number + 1}", size=8)
        tap, clamp = 7.4 + 0.7 * number, 10.6 + 0.8 * number
        axes.plot([tap, tap], [y, 1.2], color=PROBE_COLOUR, marker="o", markevery=[0], markersize=4)
        axes.add_patch(Ellipse((clamp, y), 0.22, 0.55, fill=False, edgecolor=PROBE_COLOUR, linewidth=1.8))
        axes.plot([clamp, clamp], [y - 0.28, 1.2], color=PROBE_COLOUR)
        for x, name in ((tap, "UL"), (clamp, "IL")):
            axes.text(x - 0.3, 1.45, f"{name}{number + 1}", size=7, rotation=90, color=PROBE_COLOUR)
    box(0.2, 3.8, 2, 2.8, "Utility's\ngrid", UTILITY)
    box(3.2, 3.8, 2.8, 2.8, "LVRT container\n\nreactor taps\nand bypass")
    box(13.6, 3.8, 2.2, 2.8, "Customer's\nplant", CUSTOMER)
    box(6.9, 2.4, 2.4, 1, "Dividers,\nline to earth", PROBE_COLOUR)
    box(6.9, 0.2, 5.9, 1, "Digitizer")
    box(3.4, 0.2, 2.4, 1, "Laptop")
    axes.plot([5.8, 6.9, math.nan, 4.6, 4.6], [0.7, 0.7, math.nan, 1.2, 3.8], color="grey", linestyle="--")
    axes.text(4.45, 2.5, "Commands and\nauxiliary contacts", ha="right", va="center", size=8, color="grey")
    axes.plot([6.6, 6.6], [3.9, 6.6], color="grey", linestyle=":")
    axes.text(6.6, 6.7, "PCC", ha="center", weight="bold", size=9)
    axes.annotate("", (10.2, 6.55), (12.6, 6.55), arrowprops={"arrowstyle": "->", "color": PROBE_COLOUR})
    axes.text(11.4, 6.75, 'Clamps\' arrows: towards = "utility"', ha="center", size=8, color=PROBE_COLOUR)
    figure.savefig(PICTURES / "wiring.png", dpi=115)


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    wiring()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def campaign(*words: str) -> None:
            subprocess.run([sys.executable, "-m", "campaign", *words], cwd=folder, check=True, capture_output=True)

        campaign("init", "lvrt")
        with (folder / "plan.toml").open("a", encoding="utf-8") as plan:
            plan.write('\n[assessment]\nstandards = ["iec-61000-3-6", "d-a-ch-cz"]\n')
        campaign("run", "plan.toml", "--simulate", "--out", "trial")
        campaign("predict", "trial", "--filter", "500e3@4.8", "--out", "filter.html")
        page(folder / "trial/report.html", 0, "first-page.png")
        page(folder / "trial/report.html", 1, "set-up.png")
        page(folder / "trial/report.html", 2, "test.png")
        page(folder / "filter.html", 0, "prediction.png")


if __name__ == "__main__":
    main()
