"""Messages from an MQTT broker."""

import os
import ssl
from typing import Any

from paho.mqtt import client as mqtt

from ..model.errors import InputError
from .source import Source

PASSWORD = "RFL_MQTT_PASSWORD"  # In the environment, since anyone can read a ROS parameter.
KEEP_ALIVE, GLANCE = 10, 0.1  # s
MAX_MESSAGE = 10_000_000  # bytes


class Broker(Source):
    """With `tls`, its certificate is checked against the file `ca`, or the system's."""

    def __init__(
        self, host: str, port: int | None, user: str | None, topic: str, tls: bool, ca: str | None
    ) -> None:
        self._address = host, port or (8883 if tls else 1883)
        super().__init__(f"{topic} at {host}:{self._address[1]}")
        self._user, self._topic = user, topic
        try:
            self._context = ssl.create_default_context(cafile=ca) if tls else None
        except OSError as error:
            raise InputError(f"cannot read the certificates in {ca}: {error.strerror}") from None

    def listen(self) -> None:
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_subscribe = self._on_subscribe
        if self._user:
            client.username_pw_set(self._user, os.environ.get(PASSWORD))
        if self._context:
            client.tls_set_context(self._context)
        client.connect(*self._address, KEEP_ALIVE)
        try:
            while not self.stopped.is_set():
                if client.loop(GLANCE) != mqtt.MQTT_ERR_SUCCESS:
                    raise OSError("the broker has closed the connection")
        finally:
            client.disconnect()

    def explain(self, error: Exception) -> str:
        if isinstance(error, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({error.verify_message}); add ?ca=FILE"
        if isinstance(error, ConnectionRefusedError):
            return "nothing listens there; check the broker's host and port"
        return super().explain(error)

    def _on_connect(self, client: mqtt.Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            raise OSError(f"the broker refuses: {reason}; check the user, and {PASSWORD}")
        client.subscribe(self._topic)

    def _on_subscribe(self, _: Any, __: Any, ___: Any, reasons: Any, ____: Any) -> None:
        self.problem = "the broker refuses the topic" * any(one.is_failure for one in reasons)

    def _on_message(self, _: Any, __: Any, message: mqtt.MQTTMessage) -> None:
        if not message.retain and len(message.payload) <= MAX_MESSAGE:  # A retained one is old.
            self.put(message.payload.decode(errors="replace"), message.topic)
