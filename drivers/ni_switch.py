"""Contactors on NI digital lines, guarded by the device's hardware watchdog."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, Field, field_validator

from drivers.contacts import SwitchSettings, Timeout, WiredSwitch
from drivers.ni import (
    NO_SUCH_PROPERTY,
    VALUE_REFUSED,
    NiLink,
    ServerAddress,
    close_quietly,
    device_of,
    ni_errors,
    status_of,
)
from drivers.protocols import DriverError, NotConnectedError, Operator
from drivers.settings import Positive

PORT_NOT_UNIFORM = -200665
"""The device cannot move some lines of a port while it leaves the others."""
NO_WATCHDOG = {-200662, PORT_NOT_UNIFORM, -209817, -200651, -200666, -200667}
"""It has none, cannot set these levels, or has inputs on a port that would be guarded."""


def _one_line(line: str) -> str:
    if not re.fullmatch(r"[^/,:]+/port\d+/line\d+", line, re.IGNORECASE):
        raise ValueError("name one digital line, such as 'cDAQ1Mod3/port0/line0'")
    return line


def _port(line: str) -> str:
    return line.rpartition("/")[0].lower()


Line = Annotated[str, AfterValidator(_one_line)]


class NiSwitchSettings(SwitchSettings[Line, Line]):
    server: ServerAddress | None = None
    timeout: Timeout = 1.0
    watchdog: Annotated[Positive, Field(le=100)] | None = 10.0
    """Seconds without a sign of life after which the hardware acts."""

    @field_validator("watchdog", mode="before")
    @classmethod
    def _false_turns_it_off(cls, seconds: Any) -> Any:
        return None if seconds is False else seconds


class NiSwitch(WiredSwitch[str, str]):
    """Each line has a task of its own, so that writing one never touches another and a bad one fails alone."""

    Settings = NiSwitchSettings
    libraries = ("nidaqmx", "drivers.ni_grpc", "nidaqmx._grpc_interpreter")

    def __init__(self, settings: NiSwitchSettings, operator: Operator) -> None:
        super().__init__(settings, settings.timeout)
        self._settings = settings
        self._link = NiLink(settings.server, settings.timeout)
        self._tasks: dict[tuple[str, bool], Any] = {}
        self._watchdogs: list[Any] = []
        self._fallback: dict[str, bool] = {}

    def connect(self) -> str:
        identity = self._link.identify()
        lines = [line for contact in self._settings.contacts.values() for line in (contact.output, contact.feedback)]
        for module in dict.fromkeys(map(device_of, filter(None, lines))):
            with ni_errors(f"looking for {module}"):
                _ = self._link.device(module).product_type
        return identity

    def disconnect(self) -> None:
        # While an output is not known to be at its fallback, the watchdog is the last thing that can put it there.
        with suppress(DriverError):
            if all(self._read_output(line) == on for line, on in self._fallback.items()):
                self._disarm()
        with suppress(DriverError), ni_errors("disconnecting"):
            for task in self._tasks.values():
                task.close()
        self._tasks, self._watchdogs, self._fallback = {}, [], {}
        self._link.close()

    def arm_watchdog(self, fallback: Mapping[str, bool]) -> bool:
        wiring = {name: self._settings.contact(name) for name in fallback}
        levels = {wiring[name].output: wiring[name].output_for(closed) for name, closed in fallback.items()}
        self._disarm()
        contacts, guarded = self._settings.contacts.values(), set(map(_port, levels))
        if not self._settings.watchdog or guarded & {_port(c.feedback) for c in contacts if c.feedback}:
            return False
        refusal = self._try_watchdogs(levels, low=set())
        # Lines that the plan does not use may go low, as at power-up. A tap must never move.
        if refusal == PORT_NOT_UNIFORM and not guarded & {_port(c.output) for c in contacts if c.output not in levels}:
            refusal = self._try_watchdogs(levels, low=guarded)
        self._fallback = {} if refusal else levels
        return bool(self._fallback)

    def keep_alive(self) -> None:
        for watchdog in self._watchdogs:
            with ni_errors("resetting the watchdog's timer"):
                watchdog.reset_timer()

    def _set_output(self, output: str, on: bool) -> None:
        with self._line(output, "writing", is_output=True) as task:
            task.write(on, timeout=self._settings.timeout)

    def _read_output(self, output: str) -> bool:
        # An output task reads back what the line drives. An input task on it could release the line.
        with self._line(output, "reading", is_output=True) as task:
            return bool(task.read(timeout=self._settings.timeout))

    def _read_input(self, feedback: str) -> bool:
        with self._line(feedback, "reading", is_output=False) as task:
            return bool(task.read(timeout=self._settings.timeout))

    @contextmanager
    def _line(self, line: str, doing: str, *, is_output: bool) -> Iterator[Any]:
        """The line's task. It is never started, so it reserves the line only during a call."""
        from nidaqmx.constants import LineGrouping

        task = self._tasks.pop((line, is_output), None)
        try:
            if task is None:
                with ni_errors(f"opening {line}", NotConnectedError):
                    task = self._link.task()
                    add = task.do_channels.add_do_chan if is_output else task.di_channels.add_di_chan
                    add(line, line_grouping=LineGrouping.CHAN_PER_LINE)
            with ni_errors(f"{doing} {line}"):
                yield task
        except DriverError as error:
            # This also voids a write that is still on its way to a server.
            close_quietly(task)
            if isinstance(error, NotConnectedError) and status_of(error):
                # One module is missing, and the lines of the others may still work.
                raise DriverError(str(error)) from error
            raise
        self._tasks[line, is_output] = task

    def _try_watchdogs(self, levels: Mapping[str, bool], low: set[str]) -> int | None:
        """NI's status if the device cannot do it. The other lines of the ports in `low` go low."""
        try:
            with ni_errors("starting the watchdog"):
                for chassis, modules in self._modules_by_chassis(levels).items():
                    self._start_watchdog(chassis, modules, levels, low)
        except DriverError as error:
            self._disarm()
            if status_of(error) in NO_WATCHDOG:
                return status_of(error)
            if status_of(error) == VALUE_REFUSED:
                raise DriverError(f"{error} Lower 'watchdog', or set it to false.") from error
            raise
        return None

    def _modules_by_chassis(self, levels: Mapping[str, bool]) -> dict[str, list[str]]:
        from nidaqmx.errors import DaqError

        grouped: dict[str, list[str]] = {}
        for module in dict.fromkeys(map(device_of, levels)):
            try:
                chassis = self._link.device(module).compact_daq_chassis_device.name
            except DaqError as error:
                if error.error_code not in NO_SUCH_PROPERTY:
                    raise
                chassis = module
            grouped.setdefault(chassis or module, []).append(module)
        return grouped

    def _start_watchdog(self, chassis: str, modules: list[str], levels: Mapping[str, bool], low: set[str]) -> None:
        from nidaqmx.constants import Level
        from nidaqmx.system.watchdog import WatchdogTask
        from nidaqmx.types import DOExpirationState

        # Every line of a guarded module needs an expiry state.
        lines = [line for module in modules for line in self._link.device(module).do_lines.channel_names]
        states = {
            line.lower(): DOExpirationState(line, Level.LOW if _port(line) in low else Level.NO_CHANGE)
            for line in lines
        }
        states |= {
            line.lower(): DOExpirationState(line, Level.HIGH if on else Level.LOW)
            for line, on in levels.items()
            if device_of(line) in modules
        }
        create = partial(WatchdogTask, chassis, timeout=self._settings.watchdog)
        watchdog = self._link.reserving_task(f"watchdog {chassis}", create)
        self._watchdogs.append(watchdog)
        watchdog.cfg_watchdog_do_expir_states(list(states.values()))
        watchdog.start()

    def _disarm(self) -> None:
        while self._watchdogs:
            close_quietly(self._watchdogs.pop())
        self._fallback = {}
