"""Site files are written whole, read back alike, and refused with a cause."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import range_free_localization as rfl
from range_free_localization.files.sites import writing
from range_free_localization.model.site.geodesy import Datum
from range_free_localization.model.site.site import Beacon, Reach, ShadowNodes

SPREAD = np.array([[0.04, 0.01, 0], [0.01, 0.09, 0], [0, 0, 0.25]])
SITE = rfl.Site(
    2,
    {"door": np.array([1.0, 2, 2.5, 0.3])},
    {"007": Beacon(np.array([3.0, 4, 2]), SPREAD)},
    rfl.Calibration(
        {"fading": 3.0}, {"007": {"gain": 1.5}}, rfl.Calibration({}, {"007": {"gain": 0.5}})
    ),
    6.0,
    Reach(9.0, 0.1, 0.2, 0.05, 0.001),
    ShadowNodes(2.7, np.array([[0.0, -1, 1.5, 0.7]])),
    Datum(52.1, 9.3),
)
BY_HAND = "version: 1\nbeacons:\n  12:34: {position: [1, 2e-1], deviation: 0.5}\ndimension: 2\n"


@pytest.fixture
def path(tmp_path):
    rfl.write_site(tmp_path / "site.yaml", SITE)
    return tmp_path / "site.yaml"


def test_all_of_it_comes_back(path):
    site = rfl.read_site(path)
    assert (site.link_length, site.reach, site.datum) == (6.0, SITE.reach, SITE.datum)
    assert site.calibration.radios == {"007": {"gain": 1.5}} and site.calibration.site == {
        "fading": 3
    }
    assert site.calibration.deviations.radios == {"007": {"gain": 0.5}}
    assert site.anchors["door"].tolist() == [1, 2, 2.5, 0.3]
    assert site.beacons["007"].covariance == pytest.approx(SPREAD, abs=1e-5)
    assert site.shadowing.nodes.tolist() == SITE.shadowing.nodes.tolist()


@given(
    st.text(min_size=1) | st.sampled_from(["no", "007", "1e3", "12:34", "~", "=1+1", "<<"]),
    st.lists(st.floats(-100, 100), min_size=12, max_size=12),
    st.sampled_from([2, 3]),
)
def test_any_id_and_any_covariance_come_back(tmp_path_factory, radio, numbers, dimension):
    root, path = np.reshape(numbers[3:], (3, 3)), tmp_path_factory.mktemp("site") / "site.yaml"
    beacon = Beacon(np.array([*numbers[:2], 2.0]), root @ root.T)
    rfl.write_site(path, rfl.Site(dimension, beacons={radio: beacon}))
    ((name, back),) = rfl.read_site(path).beacons.items()
    assert name == radio and back.place == pytest.approx(beacon.place, abs=1e-4)
    assert back.covariance == pytest.approx(
        beacon.covariance, abs=1e-3 * beacon.covariance.max() + 1e-9
    )


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_a_person_can_write_one(path, encoding, newline):
    path.write_bytes(BY_HAND.replace("\n", newline).encode(encoding))
    beacon = rfl.read_site(path).beacons["12:34"]
    assert beacon.place.tolist() == [1, 0.2, 0] and beacon.given
    assert beacon.covariance.diagonal().tolist() == [0.25, 0.25, 0]


def test_one_that_is_cut_short_anywhere_is_refused(path):
    whole = path.read_bytes()
    for end in range(len(whole) - 1):
        path.write_bytes(whole[:end])
        with pytest.raises(rfl.InputError, match=r"site\.yaml"):
            rfl.read_site(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 1", "version: 2", "version 2.*upgrade"),
        ("version: 1", "", "no site file"),
        ("beacons", "beakons", "beakons"),
        ("[1, 2e-1]", "[1]", "beacon '12:34': position needs 2 or 3 numbers"),
        ("[1, 2e-1]", "[1, nan]", "position"),
        ("[1, 2e-1]", "{a: b}", "position needs"),
        ("0.5", "-1", "deviation"),
        ("0.5", "0.5, correlation: [1.5]", "correlation"),
        ("0.5", "0.5, surveyed: maybe", "surveyed"),
        ("dimension", "  12:34: {}\ndimension", "line 4.*twice"),
        ("dimension", "calibration: {gian: 1}\ndimension", "gian"),
        ("dimension", "anchors: [a]\ndimension", "anchors"),
        ("dimension: 2", "dimension: 4", "dimension"),
        ("dimension: 2", "dimension: [2]", "dimension"),
    ],
)
def test_a_mistake_is_named(path, old, new, cause):
    path.write_text(BY_HAND.replace(old, new))
    with pytest.raises(rfl.InputError, match=cause):
        rfl.read_site(path)


def test_its_arrays_must_be_there_and_whole(path):
    (arrays,) = path.parent.glob("*.npy")
    arrays.write_bytes(arrays.read_bytes()[:-1] + b"x")
    with pytest.raises(rfl.InputError, match="is damaged"):
        rfl.read_site(path)
    arrays.unlink()
    with pytest.raises(rfl.InputError, match="belongs beside"):
        rfl.read_site(path)


def test_a_write_that_fails_leaves_the_old_site_and_one_that_succeeds_no_old_arrays(
    path, monkeypatch
):
    other = replace(SITE, link_length=7.0, shadowing=ShadowNodes(2.7, np.ones((2, 4))))
    write = Path.write_bytes

    def fill_the_disk(file, data):
        if file.suffix == ".yaml":
            write(file, data[:50])
            raise OSError(28, "No space left on device")
        write(file, data)

    with monkeypatch.context() as patch, pytest.raises(rfl.InputError, match="No space"):
        patch.setattr(Path, "write_bytes", fill_the_disk)
        rfl.write_site(path, other)
    assert len(rfl.read_site(path).shadowing.nodes) == 1
    rfl.write_site(path, other)
    assert rfl.read_site(path).link_length == 7 and len([*path.parent.iterdir()]) == 2


def test_what_could_not_be_read_back_is_not_written(path, monkeypatch):
    before = path.read_bytes()
    monkeypatch.setattr(writing, "MAX_BYTES", 100)
    with pytest.raises(rfl.InputError, match="limit"):
        rfl.write_site(path, SITE)
    assert path.read_bytes() == before
