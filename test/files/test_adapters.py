"""Drivers' own messages, written to bags with the fields of their public definitions."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.cli.main import main
from range_free_localization.files.adapters.description import (
    KEYS,
    Description,
    read_description,
    shipped,
)
from range_free_localization.files.bags.topics import Layout
from range_free_localization.files.sources import read_recording
from range_free_localization.files.tables.positions import read_positions
from range_free_localization.model.errors import InputError

typesys = pytest.importorskip("rosbags.typesys", reason="bags need the extra `bags`")
STORE = typesys.get_typestore(typesys.Stores.EMPTY)
DEFINITIONS = {
    "builtin_interfaces/Time": "int32 sec; uint32 nanosec",
    "std_msgs/Header": "builtin_interfaces/Time stamp; string frame_id",
    "std_msgs/Float64": "float64 data",
    "nlink_parser/LinktrackNode2": "uint8 role; uint8 id; float32 dis; float32 fp_rssi; "
    "float32 rx_rssi",
    "nlink_parser/LinktrackNodeframe3": "uint8 role; uint8 id; uint32 local_time; "
    "uint32 system_time; float32 voltage; LinktrackNode2[] nodes",
    "pozyx_ros_examples/DeviceRange": "uint32 timestamp; uint32 distance; int16 RSS",
    "pozyx_port/DeviceRange": "uint32 timestamp; uint32 distance; int16 rss",
    "ros_gz_interfaces/Dataframe": "std_msgs/Header header; string src_address; "
    "string dst_address; uint8[] data; float64 rssi",
    "mine/Tdoa": "uint8 id_a; uint8 id_b; int32 mm; float32 azimuth",
    "mine/Lists": "uint16[] ids; int32[] cm",
}
for name, fields in DEFINITIONS.items():
    text = fields.replace("; ", "\n")
    STORE.register(typesys.get_types_from_msg(text, name.replace("/", "/msg/")))


def new(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def linktrack(*distances):
    nodes = [new("nlink_parser/LinktrackNode2", 1, i, d, -90, -80) for i, d in enumerate(distances)]
    return new("nlink_parser/LinktrackNodeframe3", 2, 0, 5000, 9000, 4.9, nodes)


def heard(path, adapter):
    """Each listener and peer, with its range and RSSI, and None for what is not measured."""
    description = Description(adapter) if isinstance(adapter, dict) else read_description(adapter)
    network = read_recording(path, 2, layout=Layout(adapter=description)).links.network()
    values = np.c_[network.column("range"), network.column("rssi")].round(3).tolist()
    return {
        (network.ids[listener], network.ids[peer]): [None if math.isnan(v) else v for v in row]
        for (peer, listener), row in zip(network.links.tolist(), values, strict=True)
    }


def test_linktrack_tells_tag_0_from_anchor_0_and_drops_a_failed_range(bag):
    path = bag((1, "/nlink_linktrack_nodeframe3", linktrack(2.5, 0.0)))
    assert heard(path, "linktrack") == {("2-0", "1-0"): [2.5, -80], ("2-0", "1-1"): [None, -80]}


def test_shipped_descriptions_name_only_fields_that_ros_2_allows():
    for name in (name for name in shipped() if read_description(name).topic):
        for field in read_description(name)._fields:
            assert re.fullmatch(r"[a-z][a-z0-9_.\[\]]*", field.path), name


@pytest.mark.parametrize("package", ["pozyx_ros_examples", "pozyx_port"])
def test_pozyx_is_in_millimetres_in_ros_1_and_in_a_port(bag, package):
    message = new(f"{package}/DeviceRange", 123_456, 4321, -85)
    path = bag((1, "/r1/pozyx_device_range/x6036", message))
    assert heard(path, "pozyx") == {("r1", "x6036"): [4.321, -85]}


def test_the_dwm1001_driver_has_a_topic_per_pair(bag):
    topic = "/dwm1001/tag/cart/to/anchor/AN{}/distance"
    path = bag(*((1 + i, topic.format(i), new("std_msgs/Float64", 3.0 + i)) for i in range(2)))
    assert heard(path, "dwm1001") == {("cart", "AN0"): [3, None], ("cart", "AN1"): [4, None]}


def test_gazebos_packets_are_gathered_into_scans(bag):
    header, nothing = new("std_msgs/Header", new("builtin_interfaces/Time", 0, 0), ""), np.uint8([])
    packets = [("b", -60), ("c", -70), ("b", -62), ("b", -90)]
    frames = [new("ros_gz_interfaces/Dataframe", header, s, "a", nothing, r) for s, r in packets]
    path = bag(*((1 + 0.1 * i, "/a/rx", frame) for i, frame in enumerate(frames)))
    assert heard(path, "gazebo_rf") == {("a", "b"): [None, -62], ("a", "c"): [None, -70]}


def test_lists_side_by_side_with_ids_in_hexadecimal_or_by_their_place(bag):
    path = bag((1, "/r1/uwb", new("mine/Lists", np.uint16([0x6A1, 7]), np.int32([150, 275]))))
    given = {"topic": "uwb", "peer": "{ids[]:04X}", "range": "cm[]", "range_unit": "cm"}
    assert heard(path, given) == {("r1", "06A1"): [1.5, None], ("r1", "0007"): [2.75, None]}
    assert heard(path, {**given, "peer": "a{index}"}).keys() == {("r1", "a0"), ("r1", "a1")}


def test_rfl_places_a_tag_from_a_drivers_bag(bag, tmp_path):
    anchors = [(0, 0), (8, 0), (8, 6), (0, 6)]
    rows = [f"1-{i},{x},{y}" for i, (x, y) in enumerate(anchors)]
    (tmp_path / "anchors.csv").write_text("\n".join(["id,x,y", *rows]))
    frame = linktrack(*(math.dist(anchor, (3, 2)) for anchor in anchors))
    words = ["localize", bag((1, "/nlink_linktrack_nodeframe3", frame)), "--adapter", "linktrack"]
    words += ["--anchors", tmp_path / "anchors.csv", "-o", tmp_path / "map.csv"]
    assert not main(list(map(str, words)))
    assert read_positions(tmp_path / "map.csv", 2).of(["2-0"])[0] == pytest.approx((3, 2), abs=0.05)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"range": "nodes[].distance"}, "no field distance; .* role, id, dis, fp_rssi, rx_rssi$"),
        ({"range": "dis"}, "no field dis; .* role, id, local_time, system_time, voltage, nodes$"),
        ({"range": "nodes.dis"}, r"write \[\] after it"),
        ({"range": "voltage[]"}, "voltage is no list"),
        ({"peer": "nodes[]"}, "not one value; the fields there are role, id"),
        ({"peer": "nodes[3].id"}, "past the end of a list of 1"),
        ({"peer": "<anchor>"}, "<anchor> is not a part of the topic"),
        ({"peer": "{id:999999}"}, "format looks like"),
        ({"peer": {"id": None}}, "in quotes"),
        ({"rnage": "voltage"}, "did you mean range"),
        ({"range_unit": "yd"}, "range_unit must be one of m, dm, cm"),
        ({"topic": "other"}, "no usable topic other"),
    ],
)
def test_a_wrong_description_is_one_line_that_helps(bag, change, complaint):
    with pytest.raises(InputError, match=complaint):
        heard(bag((1, "/uwb", linktrack(2))), {"topic": "uwb", "peer": "nodes[].id", **change})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_description_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "mine.yaml").write_bytes("topic: uwb\r\npeer: id\r\n".encode(encoding))
    assert read_description(tmp_path / "mine.yaml").source("/r1/uwb").namespace == "/r1"


def test_an_unknown_adapter_lists_the_shipped_ones():
    with pytest.raises(InputError, match=", ".join(shipped())):
        read_description("linktrak")


@given(st.sampled_from(KEYS), st.text("nodesi[].{}<>:/0x_! ", max_size=12))
def test_any_description_reads_a_message_or_is_refused(key, text):
    try:
        description = Description({"topic": "uwb", "peer": "nodes[].id", key: text})
        source = description.source("/uwb")
        readings, problems = description.read(linktrack(2), source) if source else ([], ["other"])
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert readings or problems


def test_a_tdoa_has_its_reference_and_an_angle_its_unit(bag):
    path = bag((1, "/cf/tdoa", new("mine/Tdoa", 3, 4, -1500, 90.0)))
    given = {"topic": "tdoa", "peer": "id_b", "reference": "id_a", "tdoa": "mm", "tdoa_unit": "mm"}
    layout = Layout(adapter=Description(given | {"bearing": "azimuth", "bearing_unit": "deg"}))
    network = read_recording(path, 2, layout=layout).links.network()
    assert [network.ids[i] for i in network.radios[0]] == ["4", "cf", "3"]
    assert [network.column(k)[0] for k in ("tdoa", "bearing")] == pytest.approx([-1.5, math.pi / 2])
