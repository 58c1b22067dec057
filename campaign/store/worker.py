"""A thread for work that may hang, such as a disk's or an instrument's, so that it holds up nobody else."""

import queue
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")
_Job = tuple[Callable[[], Any], Future[Any]]


class Worker:
    """Does its jobs in order. Unlike an executor's thread, one that hangs does not keep the program from ending."""

    def __init__(self, name: str) -> None:
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._submitted_at: deque[float] = deque()
        threading.Thread(target=_work, args=(self._jobs, self._submitted_at), name=name, daemon=True).start()
        weakref.finalize(self, self._jobs.put, None)

    def submit(self, job: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        self._submitted_at.append(time.monotonic())
        self._jobs.put((job, future))
        return future

    @property
    def unfinished(self) -> int:
        return len(self._submitted_at)

    @property
    def behind(self) -> float:
        """Seconds since the oldest unfinished job was submitted."""
        try:
            return time.monotonic() - self._submitted_at[0]
        except IndexError:
            return 0.0


def _work(jobs: queue.SimpleQueue[_Job | None], submitted_at: deque[float]) -> None:
    while job := jobs.get():
        _do(*job)
        submitted_at.popleft()
        del job  # It may refer to the worker, which could then never be collected.


def _do(job: Callable[[], T], future: Future[T]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)
