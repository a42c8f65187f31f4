"""Services whose answers arrive, even while the computer is busy starting a robot's nodes.

A client may send its request before the server has discovered where to answer. Fast DDS then waits
100 ms and drops the answer, and a client such as Nav2's commander waits for ever.
"""

import time
import warnings
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.service import Service
from rclpy.timer import Timer

RETRY, PATIENCE = 0.3, 30.0  # s between two tries, and for how long they go on
MAX_UNSENT = 3  # answers that wait at once, since each try may block the node
_DROPPED = "failed to send response"


class Responder:
    def __init__(self, node: Node, every: Callable[[float, Callable[[], None]], Timer]) -> None:
        self._node = node
        self._unsent: list[tuple[float, Service, Callable[[], None]]] = []
        self._timer = every(RETRY, self._retry)
        self._timer.cancel()

    def open(self, kind: type, name: str, answer: Callable[[Any, Any], Any]) -> Service:
        service = self._node.create_service(kind, name, answer)
        send = service.send_response

        def send_or_keep(*response: Any) -> None:
            self._try(time.monotonic() + PATIENCE, service, lambda: send(*response))

        service.send_response = send_or_keep  # type: ignore[assignment, method-assign]
        return service

    def close(self, service: Service) -> None:
        self._unsent = [unsent for unsent in self._unsent if unsent[1] is not service]
        self._node.destroy_service(service)

    def _retry(self) -> None:
        self._timer.cancel()
        unsent, self._unsent = self._unsent, []
        for one in unsent:
            self._try(*one)

    def _try(self, deadline: float, service: Service, send: Callable[[], None]) -> None:
        if not _sent(send) and time.monotonic() < deadline:
            self._unsent = [*self._unsent, (deadline, service, send)][-MAX_UNSENT:]
            self._timer.reset()


def _sent(send: Callable[[], None]) -> bool:
    """rclpy only warns that it has failed, except in early releases of Humble."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _DROPPED)
        try:
            send()
        except RuntimeError:
            return False
    return not any(_DROPPED in str(warning.message) for warning in caught)
