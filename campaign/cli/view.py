"""`campaign view`: a campaign, a wiring check or a recording in the browser."""

import threading
import webbrowser
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from campaign.cli.terminal import console
from campaign.plan.file_options import ReadOptions


def view_paths(paths: Sequence[Path], port: int, browser: bool, sample_rate: float | None, read: ReadOptions) -> None:
    from campaign.view.server import Server
    from campaign.view.subject import opened

    with opened(paths, sample_rate, read) as subject, suppress(KeyboardInterrupt):
        server = Server(subject, port)
        console().print(f"{server.address}\nOpen this address in a browser. Ctrl-C ends the view.", soft_wrap=True)
        if browser:
            # Some browsers return only when they are closed.
            threading.Thread(target=webbrowser.open, args=(server.address,), daemon=True).start()
        server.run()
