"""From a URL to its source. Only the library of that one is imported."""

from urllib.parse import parse_qsl, urlsplit

from ..files.adapters.description import Description
from ..model.errors import InputError
from .source import Source, require

EXAMPLES = "serial:///dev/ttyACM0, mqtt://host:1883, mqtts://host, bluetooth://hci0 or wifi://wlan0"
_OPTIONS = {"serial": {"baud"}, "mqtt": {"topic"}, "mqtts": {"topic", "ca"}}


def source_of(address: str, description: Description, robot: str) -> Source:
    """`robot` is the id that a radio which can advertise one is to have."""
    try:
        url = urlsplit(address, allow_fragments=False)
        options, port = dict(parse_qsl(url.query.replace("+", "%2B"))), url.port
    except ValueError:  # Its message could quote a password.
        raise InputError(f"source must look like {EXAMPLES}") from None
    if url.password is not None:
        raise InputError("source must hold no password; set RFL_MQTT_PASSWORD in the environment")
    for name in sorted(options.keys() - _OPTIONS.get(url.scheme, set())):
        raise InputError(f"a {url.scheme} source has no option {name[:40]!r}")
    if url.scheme == "serial" and url.path:
        require("serial", "pyserial")
        from .serial_port import SerialPort

        return SerialPort(url.path, options.get("baud", "115200"), description.wake)
    if url.scheme in ("mqtt", "mqtts") and url.hostname:
        require("paho", "paho-mqtt")
        from .mqtt import Broker

        if not (topic := options.get("topic") or description.subscription):
            raise InputError("the description has no key mqtt, so end the source in ?topic=NAME")
        return Broker(
            url.hostname, port, url.username, topic, url.scheme == "mqtts", options.get("ca")
        )
    if url.scheme == "bluetooth":
        require("dbus_fast", "dbus-fast")
        from .bluetooth import Bluetooth

        return Bluetooth(url.netloc or "hci0", robot)
    if url.scheme == "wifi" and url.netloc:
        require("pyroute2", "pyroute2")
        from .wifi import WiFi

        return WiFi(url.netloc)
    raise InputError(f"source must look like {EXAMPLES}; got the scheme {url.scheme[:20]!r}")
