"""A gRPC channel on which every call has a deadline; nidaqmx sets none."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import grpc

CHANNEL_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.enable_retries", 0),
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 100),
    ("grpc.use_local_subchannel_pool", 1),
)
SET_UP = ("GetTimingAttributeDouble", "StartTask")
"""The calls in which a task is verified, reserved and committed."""
SET_UP_SECONDS = 10.0


class _Deadline(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def intercept_unary_unary(self, proceed: Callable[[Any, Any], Any], call: Any, request: Any) -> Any:
        method = call.method.rpartition("/")[2]
        longer = request.timeout if method == "ReadAnalogF64" else SET_UP_SECONDS if method in SET_UP else 0.0
        # Waiting for the link lets the first call after a fault reconnect, instead of failing during the back-off.
        changes = {"timeout": self._seconds + longer, "wait_for_ready": True}
        return proceed(SimpleNamespace(method=call.method, metadata=call.metadata, **changes), request)


def open_channel(server: str, timeout: float) -> Any:
    return grpc.intercept_channel(grpc.insecure_channel(server, CHANNEL_OPTIONS), _Deadline(timeout))
