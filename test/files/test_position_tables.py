import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.files.matching import check_ids
from range_free_localization.files.tables.columns import TableFormat
from range_free_localization.files.tables.positions import (
    Poses,
    read_anchors,
    read_odometry,
    read_positions,
)
from range_free_localization.model.errors import InputError


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "anchors.csv").write_text(content, encoding="utf-8")
        return tmp_path / "anchors.csv"

    return saved


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("id,x,y\n7,1.5,-2\n007,500000.25,5400000\n", None),
        ("7 1.5 -2\n007 500000.25 5400000\n", None),
        ("Survey of the main hall\n7 1.5 -2 9\n007 500000.25 5400000 9\n", None),
        ("node\tx\ty\tz\n7\t1.5\t−2\t4\n007\t500000.25\t5400000\t5\n", None),
        ("Northing;Easting;Name\n-2;1,5;7\n5400000;500000,25;007\n", None),
        ("id,x_cm,y (cm)\n7,150,-200\n007,50000025,540000000\n7,150,-200\n", None),
        ("id,x,y,lat,lon,date\n7,1.5,-2,n/a,n/a,spring\n007,500000.25,5400000,1,2,\n", None),
        ("1.5,-2,7\n500000.25,5400000,007\n", "x,y,id"),
        ("who,x,y\n7,1.5,-2\n007,500000.25,5400000\n", "id=who"),
    ],
)
def test_anchors_read_the_same_however_they_were_saved(saved, content, columns):
    anchors = read_anchors(saved(content), 2, TableFormat(columns), timed=True).last_places()
    assert list(anchors) == ["7", "007"]
    positions = [place[:2] for place in anchors.values()]
    np.testing.assert_allclose(positions, [[1.5, -2], [500000.25, 5400000]], rtol=1e-15)


@pytest.mark.parametrize(
    ("content", "dimension", "message"),
    [
        ("id,x,y\na,0,0\nb,1,1\na,0,2\n", 2, r"line 4: 'a' is at \[0.0, 2.0\], but .* on line 2"),
        ("time,id,x,y\n0,a,0,0\n1,a,0,2\n", 2, "line 3: 'a' is at"),
        ("id,x,y\na,0,\n", 2, "line 2: y is missing"),
        ("id,x,y\na,nan,0\n", 2, "line 2: x 'nan' is not a finite number"),
        ("id,x,y\na,1e12,0\n", 2, "line 2: x 1e.12 is outside"),
        ("id,x,y\n,1,0\n", 2, "line 2: id is missing"),
        ("id,x,y\na,0,0\n", 3, "no z column"),
        ("id,lat,lon\na,148.1,11.5\n", 2, "line 2: latitude 148.1 is outside .* swapped"),
        ("id,lat,lon\na,48.1,11.5\nb,0,0\n", 2, "line 3: this is over 500 km from the origin"),
        ("a,48.1,11.5\nb,48.1002,11.5\n", 2, "make the header id,latitude,longitude"),
    ],
)
def test_bad_anchors_are_refused(saved, content, dimension, message):
    with pytest.raises(InputError, match=f"anchors.csv.*{message}"):
        read_anchors(saved(content), dimension)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*nowhere.csv: No such file"):
        read_anchors(tmp_path / "nowhere.csv", 2)


def test_poses_are_interpolated_at_each_robots_own_time(saved):
    poses = read_positions(saved("t,id,x,y,yaw_deg\n4,a,4,0,-170\n0,a,0,8,170\n0,b,1,1,0\n"), 2)
    positions, headings = poses.at(["a", "b", "b", "c"], np.array([1.0, 0.5, 9.0, 0.0]))
    np.testing.assert_allclose(positions, [[1, 6], [1, 1], [np.nan] * 2, [np.nan] * 2])
    np.testing.assert_allclose(np.degrees(headings), [175, 0, np.nan, np.nan])


@given(st.integers(0, 1000))
def test_interpolation_is_numpys_for_each_robot(seed):
    rng = np.random.default_rng(seed)
    robots, times = np.r_[0:3, rng.integers(3, size=seed % 40)], rng.permutation(50) / 50
    poses = Poses("abc", robots, rng.random((len(robots), 2)), 0 * robots, times[: len(robots)])
    asked = np.r_[rng.random(2), times[2]]
    for i, position in enumerate(poses.at("abc", asked)[0]):
        rows = poses.rows["abc"[i]]
        assert position[0] == pytest.approx(
            np.interp(asked[i], times[rows], poses.positions[rows, 0])
        )


def test_ids_that_match_nothing_are_refused_with_the_likely_reason(caplog):
    with pytest.raises(InputError, match=r"ids are text, so '7' is not '7\.0'"):
        check_ids("the anchors", ["7", "8"], ["7.0", "8.0"])
    check_ids("the anchors", ["007", "8"], ["7", "8"])
    assert "1 of the anchors ('007') not among the robots; ids are text" in caplog.text


@pytest.mark.parametrize(("x", "ids"), [(9, ["a", "b"]), (5, ["a", "b", "Total"])])
def test_a_row_of_sums_is_no_anchor(tmp_path, x, ids):
    (tmp_path / "anchors.csv").write_text(f"id,x,y\na,1,0\nb,8,6\nTotal,{x},6\n")
    assert [*read_anchors(tmp_path / "anchors.csv", 2).last_places()] == ids


def test_a_missing_yaw_is_refused_by_its_line(tmp_path):
    (tmp_path / "odometry.csv").write_text("time,id,x,y,yaw\n0,r,0,0,0\n1,r,1,0,\n")
    with pytest.raises(InputError, match="line 3: the yaw is missing"):
        read_odometry(tmp_path / "odometry.csv", 2)
