"""Bags as recorders leave them: cut off, packed, split, or of ROS 1."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from range_free_localization.files.sources import read_recording
from range_free_localization.model.errors import InputError

rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="bags need the extra `bags`")
rosbag1, typesys = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag1", "typesys"))

KIND, COUNT = "sensor_msgs/msg/Range", 6000
RANGES = 1 + np.random.default_rng(0).random(COUNT).astype(np.float32)


def record(writer, seconds=range(COUNT), ros1=False):
    store = typesys.get_typestore(
        typesys.Stores.ROS1_NOETIC if ros1 else typesys.Stores.ROS2_HUMBLE
    )
    serialize = store.serialize_ros1 if ros1 else store.serialize_cdr
    with writer:
        topic = writer.add_connection("/cart/range", KIND, typestore=store)
        for second in seconds:
            stamp = store.types["builtin_interfaces/msg/Time"](second + 1, 0)
            header = store.types["std_msgs/msg/Header"](*[0] * ros1, stamp, "a")
            message = store.types[KIND](header, 0, 0.0, 0.0, 100.0, RANGES[second])
            writer.write(topic, (second + 1) * 10**9, serialize(message, KIND))


def bag_of(folder, storage="MCAP", packed=None, **options):
    writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if packed:
        writer.set_compression(rosbag2.CompressionMode[packed], rosbag2.CompressionFormat.ZSTD)
    record(writer, **options)
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


def ranges(path):
    found = read_recording(path, 2).links.values["range"]
    return found[np.isfinite(found)].tolist()


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    """Its last messages were logged out of order."""
    return bag_of(tmp_path_factory.mktemp("short") / "bag", seconds=[*range(38), 39, 38])


@example(0.1401, 5000)  # Within a message, which the zeros would make whole.
@given(st.floats(0, 1), st.sampled_from([0, 5000]))
def test_an_mcap_that_ends_anywhere_gives_what_it_has_or_a_refusal(short, share, zeros):
    """A power cut may leave zeros at the end."""
    content, cut = short.read_bytes(), short.parents[1] / "cut.mcap"
    whole = sum(RANGES[i].tobytes() in content[: int(share * len(content))] for i in range(40))
    cut.write_bytes(content[: int(share * len(content))] + bytes(zeros * (share < 1)))
    try:
        found = ranges(cut)
    except InputError:
        found = []
    assert len(found) == whole and found[:38] == RANGES[: min(whole, 38)].tolist()


@pytest.mark.parametrize("packed", [None, "STORAGE", "MESSAGE"])
@pytest.mark.parametrize("metadata", [True, False])
def test_the_folder_of_a_killed_recorder(tmp_path, caplog, packed, metadata):
    file = bag_of(tmp_path / "bag", packed=packed)
    content = file.read_bytes()
    file.write_bytes(content[: (len(content) - 16 * COUNT) * 3 // 4])  # The index has the rest.
    if not metadata:
        (file.parent / "metadata.yaml").unlink()
    found = ranges(file.parent)
    assert COUNT / 2 < len(found) < COUNT and found == RANGES[: len(found)].tolist()
    assert f"was cut off; reading the {len(found):,} messages" in caplog.text


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_packed_file_alone_or_beside_its_unpacked_copy(tmp_path, storage):
    file = bag_of(tmp_path / "bag", storage, "FILE", seconds=range(9))
    assert file.suffix == ".zstd" and ranges(file) == ranges(file.parent) == RANGES[:9].tolist()
    (file.parent / "metadata.yaml").unlink()
    assert ranges(file.parent) == RANGES[:9].tolist()
    shutil.copy(bag_of(tmp_path / "plain", storage, seconds=range(9)), file.with_suffix(""))
    assert ranges(file.parent) == RANGES[:9].tolist()


def test_a_folder_of_ros_1_bags_is_one_run(tmp_path):
    for name, seconds in (("run_10.bag", range(5, 9)), ("run_9.bag", range(5))):
        record(rosbag1.Writer(Path(tmp_path, name)), seconds, ros1=True)
    assert ranges(tmp_path) == RANGES[:9].tolist()
