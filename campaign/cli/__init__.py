"""The `campaign` command. Each command imports what it needs when it runs, so that --help is instant."""

import atexit
import gc
import glob
import os
import sys

from campaign.cli.commands import app

__all__ = ["app", "main"]


def main() -> None:
    # The matrices are small, so idle BLAS threads would only take time from the workers and the control loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage. Collecting among them took a third of a short replay.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    words = sys.argv[1:]
    # Given the words, typer leaves them alone. On Windows it would take "M [1]" for a pattern, and open "M 1".
    app(expanded(words) if sys.platform == "win32" else words, prog_name="campaign")


def expanded(words: list[str]) -> list[str]:
    """Windows' shells leave a leading ~, * and ? to the program. No file there has * or ? in its name."""
    found = []
    for word in words:
        if word[:2] in ("~", "~/", "~\\"):
            word = os.path.expanduser(word)  # noqa: PTH111
        is_pattern = "*" in word or "?" in word
        matches = glob.glob(word.replace("[", "[[]"), recursive=True) if is_pattern else []  # noqa: PTH207
        found += sorted(matches) or [word]
    return found
