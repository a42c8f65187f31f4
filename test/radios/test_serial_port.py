import os

import pytest
from transports import Cable, next_records, until

serial_port = pytest.importorskip("range_free_localization.radios.serial_port")


def test_lines_come_whole_however_they_are_cut_and_ended(start, tmp_path):
    cable = Cable(tmp_path / "tty")
    port = start(cable.url, "id_rssi")
    until(lambda: not port.problem)
    for piece in (b"a -6", b"0\r\nb -70\r", b"\xff\xfe\n", b"c -80\n"):
        os.write(cable.device, piece)
    lines = [record.content for record in next_records(port, 4)]
    assert lines == ["a -60", "b -70", "\ufffd\ufffd", "c -80"]


def test_a_cable_may_be_unplugged_and_plugged_in_again(start, tmp_path):
    cable = Cable(tmp_path / "tty")
    port = start(cable.url, "id_rssi")
    until(lambda: not port.problem)
    cable.unplug()
    until(lambda: "check the cable" in port.problem)
    cable.plug()
    until(lambda: not port.problem)
    cable.write("a -60\n")
    assert next_records(port)[0].content == "a -60"


def test_a_port_that_another_program_reads_is_named(start, tmp_path):
    cable = Cable(tmp_path / "tty")
    first = start(cable.url, "id_rssi")
    until(lambda: not first.problem)
    second = start(cable.url, "id_rssi")
    assert until(lambda: "another program" in second.problem)


def test_a_silent_module_is_woken(start, tmp_path, monkeypatch):
    monkeypatch.setattr(serial_port, "SILENCE", 0.1)
    cable, typed = Cable(tmp_path / "tty"), bytearray()
    start(cable.url, "dwm1001_shell")
    until(lambda: typed.extend(os.read(cable.device, 99)) or len(typed) >= 6)
    assert typed[:6] == b"\r\rlec\r"
