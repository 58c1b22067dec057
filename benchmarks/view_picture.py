"""Makes the manual's picture of the live view: python -m benchmarks.view_picture"""

import io
import tempfile
from pathlib import Path

from PIL import Image

from testbed.plans import edited
from testbed.viewing import chromium, printed, served, started

PICTURE = Path(__file__).parents[1] / "docs/pictures/view.png"
LIMITS = '\n[assessment]\nstandards = ["en-50160", "d-a-ch-cz"]\n'


def main() -> None:
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        plan, out = edited("lvrt", Path(name), append=LIMITS), Path(name) / "out"
        with started("run", plan, "--simulate", "--realtime", "--out", out) as run:
            printed(run, "Test 1")
            with served(out) as address:
                page = browser.new_page()
                page.set_viewport_size({"width": 1280, "height": 640})
                page.goto(address)
                page.locator("#step", has_text="tap 1: recording").wait_for()
                screen = Image.open(io.BytesIO(page.screenshot()))
                page.click("#stop")
                run.wait()
    PICTURE.parent.mkdir(exist_ok=True)
    screen.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
