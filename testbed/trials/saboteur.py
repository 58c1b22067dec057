"""Follows a live run by the requests that reach the stand-ins, and strikes at a chosen step. Linux only."""

import os
import signal
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field

from testbed.standins.device import Fault
from testbed.standins.disk import hang, refuse_writes

TIMEOUT = 0.4
LINK_FAULTS = ("lost reply", "late reply", "late command", "dropped link", "link gone for good")
BREACHES = tuple(f"{first}overvoltage" for first in ("", "hanging disk, ", "open prompt, ", "silent generator, "))
DEATHS = ("kill", "freeze")
GUARD_DEATHS = ("guard killed", "guard frozen")
OTHER_FAULTS = (
    *("welded contact", "stuck-open contact", "overflow", "full disk", "every write refused", "hanging disk"),
    *("Ctrl-C", "Ctrl-C twice", "SIGTERM", "closed terminal", "welded contact and Ctrl-C held"),
    *BREACHES,
    *DEATHS,
    *GUARD_DEATHS,
)
BLOCKS = {3: "settling", 6: "recording"}
"""The blocks after a command that count as steps."""
DISK_HANGS_SECONDS = 25


@dataclass(frozen=True)
class Step:
    """The n-th command, the first reading after it, or one of the `BLOCKS` after it."""

    commands: int
    kind: str
    switched: frozenset[str] = field(default=frozenset(), compare=False)
    """The contacts that are away from their safe position then."""

    def __str__(self):
        return f"{self.kind} {self.commands}"


class Saboteur:
    """It strikes while a request waits for its reply. A second fault follows after the case's delay."""

    def __init__(self, case, bench, disk):
        self.steps, self.struck = [], []
        self.command = self.guard = None
        self.alarm = None
        """When a limit was first passed or the run first died, and the contacts' coils at that moment."""
        self.finished = threading.Event()
        self._case, self._bench, self._disk = case, bench, disk
        self._commands = self._blocks = 0
        self._contact = self._link_fault = None
        self._press_again = self._operator_leaves = False
        self._lock = threading.RLock()
        for device in bench.devices:
            device.lateness, device.outage = 1.5 * TIMEOUT, 0.1
            device.watcher = lambda request, device=device: self._see(request, device)

    def operator(self, question):
        if self._operator_leaves:
            self._operator_leaves = False
            self._strike("overvoltage")
            self.finished.wait(3)  # Back after this, the operator follows what was on the screen before.
        return self._bench.hands.confirm(question)

    def _see(self, request, device):
        with self._lock:
            if request.kind == "command":
                self._commands, self._blocks, self._contact = self._commands + 1, 0, request.contact
                if self._press_again:
                    self._press_again = False
                    self.command.press_ctrl_c()
            if request.kind in ("start", "other") or not self._commands:
                return None
            self._blocks += request.kind == "samples"
            kind = BLOCKS.get(self._blocks) if request.kind == "samples" else request.kind
            if kind and (step := Step(self._commands, kind, self._switched())) not in self.steps:
                self.steps.append(step)
                if step == self._case.step:
                    self._begin(self._case.fault)
                    if self._case.second:
                        self._later(self._case.delay, lambda: self._begin(self._case.second))
            fault, self._link_fault = self._link_fault, None
        if fault == "link gone for good":
            device.outage = None
        return fault and (Fault.DROPPED_LINK if fault == "link gone for good" else Fault(fault))

    def _switched(self):
        gear = self._bench.gear
        return frozenset(name for name, closed in gear.positions.items() if closed != gear.initial[name])

    def _begin(self, fault):
        # A run that has just ended can no longer be struck.
        with self._lock, suppress(OSError, ValueError):
            self._strike(fault)
            self.struck.append(fault)

    def _strike(self, fault):
        contactor, command = self._bench.gear.contactors[self._contact], self.command
        contactor.welded |= fault.startswith("welded contact")
        contactor.stuck_open |= fault == "stuck-open contact"
        self._press_again |= fault == "Ctrl-C twice"
        self._operator_leaves |= fault == "open prompt, overvoltage"
        if fault in LINK_FAULTS:
            self._link_fault = fault
        if fault in (*DEATHS, *GUARD_DEATHS, "every write refused"):
            self.guard = self.guard or command.guard()
        if fault in ("overvoltage", *DEATHS) and not self.alarm:
            self.alarm = time.monotonic(), {name: self._bench.gear.coil(name) for name in self._bench.gear.contactors}
        actions = {
            "overflow": self._bench.digitizer.overflow,
            "full disk": lambda: _fill(self._disk),
            "every write refused": lambda: refuse_writes(command.pid, self.guard.pid),
            "hanging disk": lambda: self._hang_disk(DISK_HANGS_SECONDS),
            "Ctrl-C": command.press_ctrl_c,
            "Ctrl-C twice": command.press_ctrl_c,
            "SIGTERM": lambda: command.send(signal.SIGTERM),
            "closed terminal": command.close_terminal,
            "welded contact and Ctrl-C held": threading.Thread(target=self._hold_ctrl_c).start,
            "overvoltage": lambda: self._bench.signals.scale_voltage(26 / 20),
            "hanging disk, overvoltage": lambda: self._hang_disk(4),
            "silent generator, overvoltage": lambda: setattr(self._bench.generator.line, "silent", True),
            "kill": lambda: command.send(signal.SIGKILL),
            "freeze": lambda: command.send(signal.SIGSTOP),
            "guard killed": lambda: self.guard.send(signal.SIGKILL),
            "guard frozen": lambda: self.guard.send(signal.SIGSTOP),
        }
        actions.get(fault, lambda: None)()
        if fault in ("hanging disk, overvoltage", "silent generator, overvoltage"):
            self._later(0.5 * fault.startswith("hanging"), lambda: self._strike("overvoltage"))

    def _later(self, seconds, action):
        threading.Thread(target=lambda: self.finished.wait(seconds) or action(), daemon=True).start()

    def _hang_disk(self, seconds):
        def hold():
            with suppress(OSError), hang(self._disk / "out/journal.jsonl"):
                self.finished.wait(seconds)

        self._later(0, hold)

    def _hold_ctrl_c(self):
        while not self.finished.wait(0.002):
            self.command.send(signal.SIGINT)


def _fill(disk):
    with suppress(OSError), (disk / "filler").open("wb", buffering=0) as filler:
        while True:
            filler.write(bytes(os.statvfs(disk).f_bsize * 64))
