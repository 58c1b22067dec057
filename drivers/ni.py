"""Access to NI-DAQmx, on this computer or through an NI gRPC Device Server."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any

from pydantic import AfterValidator

from drivers.protocols import DriverError, NotConnectedError, SamplesLostError

# Status codes, named in nidaqmx.error_codes.
SAMPLES_LOST = {-200279, -200361, -200284, -200278, -200010, -200714}
NO_SUCH_DEVICE = {-200220, -201003, -88705}
NETWORK_CHASSIS_LOST = {-201390, -201388}
VALUE_REFUSED = -200077
NO_SUCH_PROPERTY = {-200197, -200452}
WATCHDOG_EXPIRED = {-200678, -201478, -200644}
RESERVED = {-50103, -201477}


def _server_address(address: str) -> str:
    if not re.fullmatch(r"\S+:\d{1,5}", address):
        raise ValueError("give host and port, such as '[::1]:31763'")
    return address


ServerAddress = Annotated[str, AfterValidator(_server_address)]


def device_of(terminal: str) -> str:
    return terminal.lstrip("/").partition("/")[0]


def status_of(error: BaseException) -> int | None:
    """NI's status code behind a DriverError."""
    return getattr(error.__cause__, "error_code", None)


def close_quietly(task: Any) -> None:
    with suppress(Exception):
        task.close()


@contextmanager
def ni_errors(doing: str, unanswered: type[DriverError] = DriverError) -> Iterator[None]:
    """Turn whatever nidaqmx raises into a DriverError."""
    from nidaqmx.errors import DaqError, DaqFunctionNotSupportedError, DaqNotFoundError, DaqNotSupportedError, Error

    try:
        yield
    except (DaqNotFoundError, DaqNotSupportedError) as error:
        raise NotConnectedError(
            "NI-DAQmx is not installed on this computer. Install it, or name a 'server'."
        ) from error
    except DaqFunctionNotSupportedError as error:
        raise DriverError(f"The installed NI-DAQmx is too old for {doing}. Update it.") from error
    except DaqError as error:
        # The property and its allowed values follow on lines of their own.
        lines = [line.strip() for line in str(error).splitlines() if not line.startswith(("Task Name", "Status Code"))]
        raise _explained(doing, error.error_code, " ".join(filter(None, lines))) from error
    except Error as error:
        if "not supported by the NI gRPC Device Server" in str(error):
            raise DriverError(f"The NI gRPC Device Server is too old for {doing}. Update it.") from error
        raise unanswered(f"NI-DAQmx gave no answer while {doing}. Check the cable and 'server'.") from error


def _explained(doing: str, status: int, description: str) -> DriverError:
    text = f"NI-DAQmx error {status} while {doing}: {description}"
    if status in SAMPLES_LOST:
        return SamplesLostError(text)
    if status in NO_SUCH_DEVICE:
        return NotConnectedError(f"{text} Check the cable, and the device's name in NI MAX.")
    if status in NETWORK_CHASSIS_LOST:
        return NotConnectedError(f"{text} Check the chassis' network cable, and reserve it in NI MAX.")
    if status in WATCHDOG_EXPIRED:
        return DriverError(f"{text} The watchdog has expired. Make the bench safe, then reset the device in NI MAX.")
    if status in RESERVED:
        return DriverError(f"{text} Close the other program that uses the device.")
    return DriverError(text)


class NiLink:
    def __init__(self, server: str | None, timeout: float) -> None:
        self._server = server
        self._timeout = timeout
        self._channel: Any = None
        self._devices: dict[str, Any] = {}

    def close(self) -> None:
        channel, self._channel, self._devices = self._channel, None, {}
        if channel is not None:
            channel.close()

    def identify(self) -> str:
        """The driver's version and the devices that it has, which proves that it is there."""
        from nidaqmx.errors import DaqError
        from nidaqmx.system import System

        with ni_errors(f"connecting to {self._server or 'its driver'}", NotConnectedError):
            options = self._options()
            system = System.remote(options) if options else System.local()
            found = [f"NI-DAQmx {'.'.join(map(str, system.driver_version))}"]
            for device in system.devices:
                with suppress(DaqError):  # NI MAX also remembers devices that are unplugged.
                    found.append(f"{device.name}: {device.product_type}, serial {device.serial_num:X}")
        return "; ".join(found)

    def device(self, name: str) -> Any:
        from nidaqmx.system import Device

        if name not in self._devices:
            self._devices[name] = Device(name, grpc_options=self._options())
        return self._devices[name]

    def task(self) -> Any:
        from nidaqmx import Task

        return Task(grpc_options=self._options())

    def reserving_task(self, purpose: str, create: Callable[..., Any]) -> Any:
        """A task that holds hardware. A server keeps it when its client dies, so take it over by name and clear it."""
        options = self._options()
        name = re.sub(r"\W", "_", f"harmonic campaign {purpose}", flags=re.ASCII) if options else ""
        if options:
            create(name, grpc_options=options).close()
        return create(name, grpc_options=options)

    def _options(self) -> Any:
        if self._server is None:
            return None
        try:
            from nidaqmx import GrpcSessionOptions

            from drivers.ni_grpc import open_channel
        except ImportError as error:
            raise NotConnectedError("'server' needs gRPC. In the project's folder: pip install \".[grpc]\"") from error
        if self._channel is None:
            self._channel = open_channel(self._server, self._timeout)
        return GrpcSessionOptions(self._channel, "")
