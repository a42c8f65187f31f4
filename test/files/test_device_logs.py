"""Logs of serial ports and MQTT subscribers, through the shipped descriptions."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.cli.main import main
from range_free_localization.files.adapters.description import Source, read_description, shipped
from range_free_localization.files.aliases import Aliases, read_aliases
from range_free_localization.model.errors import InputError

ANCHORS = {"1A2B": (0, 0), "0C3D": (8, 0), "4E5F": (8, 6), "9170": (0, 6)}


def heard(adapter, record, topic="", aliases=None):
    description = read_description(adapter)
    source = description.mqtt_source(topic) if topic else Source("", {})
    readings, problems = description.read_record(record, source, aliases)
    assert not problems
    return {(one.listener, one.peer): dict(one.detection) for one in readings}


def test_both_forms_of_the_dwm1001s_shell_and_its_prompt():
    expected = {("", "1A2B"): {"range": 4.85}, ("", "0C3D"): {"range": 16.7}}
    lec = "DIST,2,AN0,1A2B,0.00,-1.00,1.20,4.85,AN1,0C3D,8.00,0.30,1.20,16.70,POS,2.60,4.00,0.10,80"
    les = "1A2B[0.00,-1.00,1.20]=4.85 0C3D[8.00,0.30,1.20]=16.70 le_us=335 est[2.60,4.00,0.10,80]"
    assert heard("dwm1001_shell", lec) == heard("dwm1001_shell", les) == expected
    assert heard("dwm1001_shell", "dwm> lec") == {}


def test_qorvo_is_in_centimetres_and_a_failure_is_no_range():
    results = [{"Addr": "0x0001", "Status": "Ok", "D_cm": 711}, {"Addr": "0x02", "Status": "Err"}]
    found = heard("qorvo", {"Block": 3, "results": results})
    assert found == {("", "0x0001"): {"range": pytest.approx(7.11)}}


def test_meshtastic_counts_only_what_was_heard_directly():
    packet = {"from": 7, "to": 2**32 - 1, "sender": "!00000010", "rssi": -99, "snr": 4.5}
    assert [*heard("meshtastic", packet | {"hops_away": 0})] == [("16", "7")]
    assert heard("meshtastic", packet | {"hops_away": 2}) == {}
    report = {"node_id": 7, "neighbors": [{"node_id": 8, "snr": -9}, {"node_id": 9, "snr": 3}]}
    found = heard("meshtastic", packet | {"type": "neighborinfo", "payload": report})
    assert [*found] == [("7", "8"), ("7", "9")]
    assert found["7", "8"]["rssi"] < found["7", "9"]["rssi"]


def test_chirpstacks_gateways_listen_and_a_bad_checksum_names_nobody():
    by = [{"gatewayId": "g", "rssi": -118}, {"gatewayId": "h", "rssi": -9, "crcStatus": "BAD_CRC"}]
    event = {"time": "2025-06-15T15:06:40Z", "deviceInfo": {"devEui": "d"}, "rxInfo": by}
    assert heard("chirpstack", event) == {("g", "d"): {"rssi": -118}}


def test_a_zigbee_links_target_is_the_listener():
    ends = {"source": {"ieeeAddr": "0xa"}, "target": {"ieeeAddr": "0xb"}, "lqi": 90}
    links = [ends | {"relationship": 2}, ends | {"source": {"ieeeAddr": "0xc"}, "relationship": 4}]
    for record in ({"links": links}, {"data": {"value": {"links": links}}}):
        assert [*heard("zigbee2mqtt", record)] == [("0xb", "0xa")]


def test_strangers_are_heard_only_if_they_have_an_alias():
    phone, known = (
        {"address": "aa:00:00:00:00:01", "rssi": -70},
        Aliases({"AA-00-00-00-00-01": "r"}),
    )
    assert heard("bluetooth", phone) == {}
    assert heard("bluetooth", phone, aliases=known) == {("", "r"): {"rssi": -70}}
    assert heard("wifi", phone | {"own": "w", "personal": True}) == {}
    topic, record = "espresense/devices/{}/hall", {"rssi": -70, "distance": 3}
    assert heard("espresense", record | {"id": "apple:1005"}, topic.format("apple:1005")) == {}
    found = heard("espresense", record | {"id": "keys"}, topic.format("keys"))
    assert found == {("hall", "keys"): {"rssi": -70}}


KEYS = st.sampled_from(["results", "rxInfo", "links", "rssi", "id", "payload", "type", "address"])
JSON = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=4),
)


@pytest.mark.parametrize("adapter", shipped())
@given(JSON)
def test_any_record_is_read_or_refused_in_words(adapter, content):
    try:
        readings, _ = read_description(adapter).read_record(json.dumps(content), Source("", {}))
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert all(np.isfinite(value) for one in readings for value in one.detection.values())


def write_anchors():
    rows = [f"{anchor},{x},{y}\n" for anchor, (x, y) in ANCHORS.items()]
    Path("anchors.csv").write_text("".join(["id,x,y\n", *rows]))


def test_a_log_with_no_times_is_a_track_and_a_cut_line_costs_only_itself(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_anchors()
    lines = []
    for block in range(60):
        far = {a: np.hypot(x - 1 - 0.1 * block, y - 2) for a, (x, y) in ANCHORS.items()}
        results = [{"Addr": a, "Status": "Ok", "D_cm": round(100 * d)} for a, d in far.items()]
        lines.append(json.dumps({"Block": block, "results": results}))
    lines[30] = lines[30][:50]
    (tmp_path / "log.txt").write_text("\r\n".join(lines))
    command = "localize log.txt --adapter qorvo --tag cart --anchors anchors.csv -o out.csv"
    assert main(command.split()) == 0
    last = [row for row in (tmp_path / "out.csv").read_text().split() if ",cart," in row][-1]
    time, _, x, y = last.split(",")[:4]
    assert (float(time), float(x), float(y)) == pytest.approx((11.8, 6.9, 2), abs=0.15)


def test_robots_that_are_heard_by_address_are_warned_of_and_aliases_mend_it(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    address = {f"r{i}": f"b8:27:eb:00:00:0{i}" for i in range(6)}
    rows = [
        f"{a},{address[b]}" for a in address for b in address if 0 < abs(int(a[1]) - int(b[1])) < 3
    ]
    (tmp_path / "links.csv").write_text("\n".join(["receiver,sender", *rows]))
    table = [f"{mac.upper()},{robot}" for robot, mac in address.items()]
    (tmp_path / "aliases.csv").write_text("\n".join(["address,id", *table]))
    assert main(["localize", "links.csv"]) == 0
    assert "give aliases" in capsys.readouterr().err
    assert main(["localize", "links.csv", "--aliases", "aliases.csv"]) == 0
    out, err = capsys.readouterr()
    assert "aliases" not in err
    assert sorted(line.split(",")[0] for line in out.split()[1:]) == [*address]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("address,id\na,r1\na,r2", "line 3.*both 'r1' and 'r2'"),
        ("a,b\nb,c", "an address and an id"),
    ],
)
def test_aliases_that_contradict_themselves_are_refused(tmp_path, text, cause):
    (path := tmp_path / "aliases.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_aliases(path)
