import shutil
import subprocess

import pytest
from transports import Mosquitto, needs_mosquitto, next_records, until

pytest.importorskip("paho.mqtt")
pytestmark = needs_mosquitto
TOPIC = "espresense/devices/tag/hall"


def test_a_restarted_broker_is_found_again_and_old_messages_are_not_read(start, tmp_path):
    with (broker := Mosquitto(tmp_path)):
        broker.publish([(TOPIC, "old")], retain=True)
        source = start(broker.url, "espresense")
        until(lambda: not source.problem)
        broker.publish([("espresense/rooms/hall", "other"), (TOPIC, "first")])
        assert next_records(source) == [("first", TOPIC)]
    until(lambda: "nothing listens there" in source.problem)
    with broker:
        until(lambda: not source.problem)
        broker.publish([(TOPIC, "second")])
        assert next_records(source) == [("second", TOPIC)]


def test_tls_and_a_password_from_the_environment(start, tmp_path, monkeypatch):
    key, certificate, passwords = (tmp_path / name for name in ("key", "certificate", "passwords"))
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([shutil.which("openssl"), *request.split(), *files], check=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "lab", "secret"], check=True)
    settings = f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}"
    with Mosquitto(tmp_path, settings) as broker:
        url = f"mqtts://lab@127.0.0.1:{broker.port}"
        monkeypatch.setenv("RFL_MQTT_PASSWORD", "mistyped")
        wary, source = start(url, "espresense"), start(f"{url}?ca={certificate}", "espresense")
        until(lambda: "certificate is not trusted" in wary.problem)
        until(lambda: "check the user, and RFL_MQTT_PASSWORD" in source.problem)
        assert "mistyped" not in source.problem + source.name
        monkeypatch.setenv("RFL_MQTT_PASSWORD", "secret")
        until(lambda: not source.problem)
        login = {"username": "lab", "password": "secret"}
        broker.publish([(TOPIC, "hello")], auth=login, tls={"ca_certs": str(certificate)})
        assert next_records(source) == [("hello", TOPIC)]
