"""The view in a real browser."""

import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np

from campaign.plan.file_options import ReadOptions
from campaign.view.server import Server
from campaign.view.subject import opened

LAPTOP = {"width": 1366, "height": 768}
OFFLINE = (
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
PATIENCE_MS = 60_000
HOSTILE = "<img src=x onerror=alert(1)> & co"
RATE = 3200


def mains_with_events():
    """Five seconds of 230 V with 9.2 V of order 5, and 10 A. A dip to 60 % begins at 3.05 s; a spike is at 4.5 s."""
    time = np.arange(5 * RATE) / RATE
    turn = 2 * np.pi * 50 * time
    voltage, current = np.sqrt(2) * np.array([230 * np.cos(turn) + 9.2 * np.cos(5 * turn + 0.5), 10 * np.cos(turn)])
    voltage[round(3.05 * RATE) : round(3.15 * RATE)] *= 0.6
    current[round(4.5 * RATE)] = -100
    return np.array([voltage, current])


def installed_browser():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "msedge"))), None)


@contextmanager
def chromium():
    """Playwright gives it a temporary profile."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=installed_browser(), args=OFFLINE)
        context = browser.new_context(viewport=LAPTOP)
        context.set_default_timeout(PATIENCE_MS)
        yield context
        browser.close()


@contextmanager
def served(*paths):
    """The address of a viewer in this process."""
    with opened(paths, None, ReadOptions()) as subject:
        server = Server(subject, 0)
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        try:
            yield server.address
        finally:
            server.close()
            thread.join()


@contextmanager
def started(*arguments, **environment):
    """A `campaign` command in a process of its own, which does not outlive the block."""
    command = [sys.executable, "-m", "campaign", *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, **pipes, env=os.environ | environment, encoding="utf-8") as process:
        try:
            yield process
        finally:
            process.kill()


def printed(process, pattern):
    """Waits for a line of its output that holds this."""
    lines = []
    for line in process.stdout:
        lines.append(line)
        if found := re.search(pattern, line):
            return found[0]
    raise AssertionError("".join(lines))


def address_of(process):
    return printed(process, r"http://127\.0\.0\.1:\d+/\S+")


def await_drawing(page):
    """Until the records are read and the latest zoom is drawn."""
    page.locator('#stack[aria-busy="false"]').wait_for()


def zoom_to(page, start, end):
    page.evaluate(
        """([start, end]) => {
            document.getElementById("from").value = start;
            document.getElementById("to").value = end;
            document.getElementById("to").dispatchEvent(new Event("change"));
        }""",
        [start, end],
    )
    await_drawing(page)


def drawn_series(page, container, title):
    """What that chart has drawn, by the series' names."""
    series = page.evaluate(
        "([id, title]) => document.getElementById(id).figures.find((f) => f.content.title === title).content.series",
        [container, title],
    )
    return {each["name"]: each for each in series}
