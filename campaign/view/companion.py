"""The viewer of a wiring check: a process of its own, which ends with the check however that ends."""

import json
import os
import sys
import threading
import time
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from campaign.bench.processes import parent_input, start_module

LAST_WORDS_SECONDS = 6.0
"""For so long after the check, a page can still fetch its ending."""


@contextmanager
def viewer_of(plan: Path, say: Callable[[str], None]) -> Iterator[None]:
    """The check's end closes the pipe, and never waits for the viewer."""
    viewer = start_module(__name__)
    assert viewer.stdin is not None

    def announce() -> None:
        assert viewer.stdout is not None
        with viewer.stdout:
            address = viewer.stdout.readline().decode().strip()
        if address:
            say(f"{address}\nOpen this address in a browser. Ctrl-C ends the check.")
            webbrowser.open(address)
        viewer.wait()

    threading.Thread(target=announce, name="viewer", daemon=True).start()
    with viewer.stdin:
        with suppress(OSError):
            viewer.stdin.write(json.dumps([str(plan.absolute()), time.time()]).encode() + b"\n")
        yield


def main() -> None:
    from campaign.view.server import Server
    from campaign.view.subject import of_check

    pipe = parent_input()
    if not (brief := pipe.readline()):
        return
    path, started = json.loads(brief)
    # A file's time may be coarser than the clock.
    subject = of_check(Path(path), not_before=started - 0.05)
    server = Server(subject, 0)

    def end_with_the_check() -> None:
        with suppress(OSError):
            pipe.read()
        subject.run.has_told_the_end = False
        deadline = time.monotonic() + LAST_WORDS_SECONDS
        while not subject.run.has_told_the_end and time.monotonic() < deadline:
            time.sleep(0.05)
        server.close()

    threading.Thread(target=end_with_the_check, daemon=True).start()
    with suppress(OSError):
        os.write(sys.stdout.fileno(), f"{server.address}\n".encode())
        server.run()


if __name__ == "__main__":
    main()
