"""Sites on the command line."""

from pathlib import Path

import numpy as np
import pytest

from range_free_localization import read_site

SITE = """version: 1
anchors:
  a: {position: [1, 1]}
beacons:
  b: {position: [1, 5], deviation: [0.1, 0.2], surveyed: true}
  c: {position: [4, 1], deviation: 0.1, surveyed: true}
  d: {position: [4, 5], deviation: 0.1, surveyed: true}
  e: {position: [8, 3], deviation: [0.1, 2], surveyed: true}
dimension: 2
"""
TAG = "source,target,range\na,t,2.236\nb,t,2.236\nc,t,2.828\nd,t,2.828\n"


@pytest.fixture(autouse=True)
def files(rfl):
    Path("site.yaml").write_text(SITE)
    Path("links.csv").write_text(TAG)


def places(name):
    return {radio: at[:2].round(3).tolist() for radio, at in read_site(name).places.items()}


def tag(rfl):
    (row,) = (row for row in rfl.rows("map.csv") if row["id"] == "t")
    return [float(row["x"]), float(row["y"])]


def test_the_weak_beacons_are_named_with_a_place_to_visit(rfl):
    said = rfl("site site.yaml").out
    assert "Beacon 'e' is weak (± 2.00 m). To settle it, pass by (8.0, " in said
    assert said.count("Beacon") == 1


def test_named_beacons_fix_the_frame(rfl):
    assert "unchanged" in rfl("site site.yaml --frame a,b").err
    rfl("site site.yaml --frame a,b -o turned.yaml")
    assert places("turned.yaml")["b"] == [4, 0] and places("turned.yaml")["c"] == [0, -3]
    assert np.diag(read_site("turned.yaml").beacons["b"].covariance) == pytest.approx(
        [0.04, 0.01, 0]
    )
    rfl("site site.yaml --frame a,b,c -o site.yaml")
    assert places("site.yaml")["c"] == [0, 3]
    assert "no beacon or anchor 'x'" in rfl.refuses("site site.yaml --frame a,x")


def test_it_is_laid_onto_places_from_a_plan(rfl):
    Path("plan.csv").write_text("id,x,y\nc,10,20\nd,14.2,20\n")
    assert "by 0.100 m" in rfl("site site.yaml --onto plan.csv -o laid.yaml").out
    assert places("laid.yaml")["a"] == [10.1, 23]
    Path("plan.csv").write_text("id,x,y\nc,10,20\n")
    assert "two or more" in rfl.refuses("site site.yaml --onto plan.csv -o laid.yaml")


@pytest.mark.parametrize("more", ["", "--method distributed", "--method mds-map --radio-range 9"])
def test_every_method_takes_a_site_in_place_of_anchors(rfl, more):
    Path("links.csv").write_text(TAG + "a,b,4\nc,d,4\na,c,3\nb,d,3\na,d,5\nb,c,5\n")
    rfl(f"localize links.csv --site site.yaml -o map.csv {more}")
    assert tag(rfl) == pytest.approx([2, 3], abs=0.2)


def test_a_site_that_is_saved_again_keeps_the_beacons_that_went_unheard(rfl):
    rfl("localize links.csv --site site.yaml --save-site site.yaml --still '[a-e]' -o map.csv")
    assert places("site.yaml").keys() == {*"abcde"} and places("site.yaml")["e"] == [8, 3]


def test_an_anchors_file_outranks_it_unless_its_place_is_rough(rfl):
    Path("anchors.csv").write_text("id,x,y,deviation_cm\nb,1,5.01,\nc,9,9,200\nf,0,0,50\n")
    rfl("localize links.csv --site site.yaml --anchors anchors.csv --save-site new.yaml -o map.csv")
    new = read_site("new.yaml")
    assert new.anchors["b"][1] == 5.01 and new.beacons["c"].place[:2] == pytest.approx(
        [4, 1], abs=0.1
    )
    assert new.beacons["f"].given and new.beacons["f"].covariance[0, 0] == 0.25


def test_a_site_in_degrees_stays_so(rfl):
    Path("site.yaml").write_text("datum: [52.1, 9.3]\n" + SITE)
    rfl("localize links.csv --site site.yaml --save-site new.yaml -o map.csv")
    assert float(rfl.rows("map.csv")[0]["latitude"]) == pytest.approx(52.1, abs=1e-3)
    assert read_site("new.yaml").datum == read_site("site.yaml").datum
    assert "origin" in rfl.refuses("localize links.csv --site site.yaml --datum 50,9")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--site site.yaml --dimension 3", "2 dimensions"),
        ("--site site.yaml -o site.yaml", "also an input"),
        ("--save-site links.csv", "also an input"),
        ("--site links.csv", "key: value"),
    ],
)
def test_what_cannot_work_is_refused(rfl, line, cause):
    assert cause in rfl.refuses(f"localize links.csv {line}")


def test_a_site_of_other_radios_is_refused(rfl):
    Path("links.csv").write_text("source,target,range\nu,t,1\n")
    assert "none of the site's" in rfl.refuses("localize links.csv --site site.yaml")
