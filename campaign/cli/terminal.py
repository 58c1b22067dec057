"""Everything the commands print. A thread of its own does the writing, so a frozen or closed terminal stops nothing."""

import os
import queue
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any, Self

from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.segment import Segment
from rich.table import Table as RichTable
from rich.text import Text

from campaign.bench.status import Status
from campaign.exhibits.kinds import Table, verdict_of
from campaign.text.wording import duration_text, printable

REFRESH_SECONDS = 0.2
LOG_SECONDS = 2.0
LAST_WORDS_SECONDS = 5.0
MOST_MESSAGES = 10_000
CELL_STYLES = {"utility": "bold blue", "customer": "bold yellow", "undetermined": "dim", "fail": "bold red"}


class _Console(Console):
    """Nobody reading is no reason to fail."""

    def render(self, renderable: RenderableType, options: ConsoleOptions | None = None) -> Iterable[Segment]:
        """Names come from plans and recordings, and must not command the terminal."""
        for segment in super().render(renderable, options):
            yield segment if segment.control else segment._replace(text=printable(segment.text))

    def on_broken_pipe(self) -> None:
        silence(self.file)

    def print(self, *objects: Any, **options: Any) -> None:
        try:
            super().print(*objects, **options)
        except OSError:
            silence(self.file)


def console(*, stderr: bool = False) -> Console:
    """Users' names and paths are printed as they are, never read as markup."""
    return _Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=False)


def silence(stream: IO[str]) -> None:
    """Point a dead stream at nothing. Otherwise its flush at exit would replace our exit status."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class LiveTerminal:
    def __init__(self) -> None:
        self.status = Status()
        self._console = console()
        self._messages: queue.SimpleQueue[tuple[str, str | None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write, name="terminal", daemon=True)
        self._asking = False
        self._logged = "", 0.0

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._messages.put(None)
        self._thread.join(LAST_WORDS_SECONDS)

    def show_step(self, text: str) -> None:
        self.status.step = text

    def say(self, text: str) -> None:
        if self._messages.qsize() < MOST_MESSAGES:
            self._messages.put(("say", text))

    def ask(self, text: str | None) -> None:
        self.status.question = text
        self._messages.put(("ask", text))

    def _write(self) -> None:
        live = Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
        )
        try:
            while (message := self._next()) is not None:
                self._handle(*message, live)
            live.stop()
        except (OSError, ValueError):
            silence(sys.stdout)

    def _next(self) -> tuple[str, str | None] | None:
        try:
            return self._messages.get(timeout=REFRESH_SECONDS)
        except queue.Empty:
            return "refresh", None

    def _handle(self, kind: str, text: str | None, live: Live) -> None:
        if kind == "ask":
            self._asking = text is not None
            if text:
                live.stop()
                self._console.print(
                    Text(text, "bold yellow"), end=" " if self._console.is_terminal else "\n", soft_wrap=True
                )
        elif text is not None:
            self._console.print(text, soft_wrap=True)
        if self._asking:
            return
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            live.start()
            live.update(self._view(), refresh=True)
        else:
            self._log()

    def _view(self) -> RenderableType:
        status = self.status
        if not status.step:
            return Text()
        lines: list[RenderableType] = [Text(status.step, "bold")]
        lines += [Text(line) for line in self._details()]
        if status.seconds_total:
            row = RichTable.grid(padding=(0, 1))
            row.add_row(ProgressBar(status.seconds_total, status.seconds_done, width=40), self._time_left())
            lines.append(row)
        return Group(*lines)

    def _log(self) -> None:
        """In a log file: a line now and then in place of the live view."""
        step, at = self._logged
        pause = LOG_SECONDS if step != self.status.step else 15 * LOG_SECONDS
        if self.status.step and self.status.meter and time.monotonic() - at >= pause:
            self._logged = self.status.step, time.monotonic()
            self._console.print(
                f"    {' | '.join([self.status.step, *self._details(), self._time_left()])}", soft_wrap=True
            )

    def _details(self) -> list[str]:
        status = self.status
        positions = "  ".join(f"{name}: {position}" for name, position in status.positions.items())
        found = status.running
        return [line for line in (positions, str(status.meter or ""), found.text if found else "") if line]

    def _time_left(self) -> str:
        return f"{duration_text(max(self.status.seconds_total - self.status.seconds_done, 0))} left"


def rich_table(table: Table) -> Group:
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in table.head:
        drawn.add_column(Text(heading), overflow="fold")
    for row in table.rows:
        drawn.add_row(*(Text(cell, CELL_STYLES.get(verdict_of(cell), "")) for cell in row))
    caption = [Text(table.caption, "dim")] if table.caption else []
    return Group(Text(f"\n{table.title}", "bold"), drawn, *caption, Text())
