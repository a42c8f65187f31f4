"""Other units and degrees, and that what a refusal advises works."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import range_free_localization as api
from range_free_localization.model.site.geodesy import Datum

PLACES = {"n": (0, 0), "e": (12, 0), "s": (12, 9), "w": (0, 9)}
CART = (3.0, 4.0)
RANGES = {anchor: float(np.hypot(*np.subtract(at, CART))) for anchor, at in PLACES.items()}
# Near Sydney, a degree of latitude is 110,920.6 m and one of longitude 92,492.9 m.
SYDNEY = {
    a: (-33.9 + y / 110_920.6, 151.2 + x / 92_492.9)
    for a, (x, y) in {**PLACES, "cart": CART}.items()
}


def table(header, rows):
    return "".join(
        ",".join(map(str, row)) + "\n" for row in [*([[header]] if header else []), *rows]
    )


def links(header="anchor,tag,range", factor=1):
    return table(header, [(anchor, "cart", factor * r) for anchor, r in RANGES.items()])


def wide(header, factor=1):
    return table(header, [(f"p{i}", *(factor * r for r in RANGES.values())) for i in range(2)])


METRES = table("id,x,y", [(anchor, *at) for anchor, at in PLACES.items()])
DEGREES = [(anchor, *SYDNEY[anchor]) for anchor in PLACES]
COMMAND = "localize links.csv --anchors anchors.csv -o map.csv"


def save(**files):
    for name, content in ({"links": links(), "anchors": METRES} | files).items():
        Path(f"{name}.csv").write_text(content, encoding="utf-8")


def placed(rfl, *columns):
    row = next(row for row in rfl.rows("map.csv") if row["status"] == "localized")
    return [float(row[name]) for name in columns or "xy"]


@pytest.mark.parametrize(
    ("files", "given", "cause", "choice", "names"),
    [
        ({"links": links(factor=100)}, "", "centimetres", 0, ""),
        ({"links": links("anchor,tag,range_m", 1000)}, "", "millimetres", 0, ""),
        ({"links": wide("tag,n,e,s,w", 100)}, "", "centimetres", 0, ""),
        ({"links": wide("who,n,e,s,w")}, "", "what is a row", 0, "who"),
        ({"links": wide("who,n,e,s,w")}, "", "what is a row", 2, "cart"),
        ({"links": links("")}, "", "no header", 0, "range"),
        ({"links": links("p,q,range")}, "", "no column is called", 0, "p q"),
        ({"links": links("anchor,q,tof")}, "--columns range=tof", "no column", 0, "q"),
        ({"links": links("anchor,seq,range")}, "", "no column", 1, "cart"),
        (
            {"links": table("tx,rx,Range,range (ft)", [(a, "c", r, 1) for a, r in RANGES.items()])},
            "",
            "both",
            0,
            "",
        ),
        ({"anchors": table("", DEGREES)}, "", "look like degrees", 0, ""),
        (
            {"anchors": table("id,x,y", [(a, lon, lat) for a, lat, lon in DEGREES])},
            "",
            "degrees",
            0,
            "",
        ),
        ({"anchors": METRES.replace("id", "who")}, "", "no column is called id", 0, "who"),
    ],
)
def test_the_advice_in_a_refusal_works(rfl, files, given, cause, choice, names):
    save(**files)
    refusal, names = rfl.refuses(f"{COMMAND} {given}"), iter(names.split())
    assert cause in refusal
    advice = re.findall(r"--[\w-]+ (?:'[^']*'|\S*\w)", refusal)[choice]
    rfl(f"{COMMAND} {given} {re.sub('NAME|ID', lambda _: next(names), advice)}")
    assert placed(rfl) == pytest.approx(CART, abs=0.05)


def test_the_api_advises_its_own_arguments(rfl, caplog):
    save(links=links(factor=100))
    with pytest.raises(api.InputError, match="say range_unit='cm'"):
        api.localize("links.csv", "anchors.csv")
    estimate = api.localize("links.csv", "anchors.csv", range_unit="cm")
    assert estimate["cart"].position == pytest.approx(CART, abs=0.05)
    edges = [(anchor, "cart", 100 * r) for anchor, r in RANGES.items()]
    api.localize(edges, PLACES, values="range")
    assert "centimetres; give them in metres" in caplog.text


def test_a_tag_far_outside_close_anchors_is_only_noted_and_so_are_anchors_in_millimetres(rfl):
    close = {anchor: np.divide(at, 30) for anchor, at in PLACES.items()}
    far = [(anchor, "cart", np.hypot(*(at - (20, 5)))) for anchor, at in close.items()]
    save(links=table("tx,rx,range", far), anchors=table("", [(a, *at) for a, at in close.items()]))
    assert "as if in centimetres" in rfl(COMMAND).err
    save(anchors=table("id,x,y", [(a, 1000 * x, 1000 * y) for a, (x, y) in PLACES.items()]))
    assert "call their columns x_mm and y_mm" in rfl(COMMAND).err


def test_anchors_in_degrees_give_degrees_that_can_be_scored(rfl):
    save(anchors=table("name,Lat,Lng", DEGREES), truth=table("id,x,y", [("cart", *SYDNEY["cart"])]))
    for datum, position in ("", CART), ("--datum {},{}".format(*SYDNEY["s"]), (-9, -5)):
        rfl(f"{COMMAND} {datum}")
        assert placed(rfl) == pytest.approx(position, abs=0.05)
        assert placed(rfl, "latitude", "longitude") == pytest.approx(SYDNEY["cart"], abs=5e-7)
        assert (
            float(re.search(r'"rmse": ([^,]+)', rfl("evaluate map.csv truth.csv --json").out)[1])
            < 0.05
        )
    estimate = api.localize("links.csv", "anchors.csv")
    assert estimate.degrees[estimate.index["cart"]] == pytest.approx(SYDNEY["cart"], abs=5e-7)
    assert api.evaluate(estimate, "truth.csv").rmse < 0.05


def test_degrees_may_have_minutes_and_hemispheres(rfl):
    def spelled(angle, side):
        minutes, seconds = divmod(abs(angle) * 3600, 60)
        return f"{minutes // 60:.0f}°{minutes % 60:02.0f}′{seconds:.5f}″{side}"

    save(
        anchors=table("id,lat,lon", [(a, spelled(lat, "S"), f"{lon} E") for a, lat, lon in DEGREES])
    )
    rfl(COMMAND)
    assert placed(rfl, "latitude", "longitude") == pytest.approx(SYDNEY["cart"], abs=5e-7)


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(-5e3, 5e3), st.floats(-5e3, 5e3))
def test_degrees_and_metres_convert_both_ways_anywhere(latitude, longitude, x, y):
    datum, point = Datum(latitude, longitude), np.array([[x, y]])
    degrees = datum.to_degrees(point)
    np.testing.assert_allclose(datum.to_metres(degrees), point, atol=1e-3)
    found = Datum(*degrees[0]).shifted_to(x, y)
    np.testing.assert_allclose(found.to_metres(degrees), point, atol=2e-3)


def test_a_truth_that_counts_from_zero_scores_a_dated_log(rfl):
    walk = [(t, *(np.hypot(x - 2 - 0.3 * t, y - 4) for x, y in PLACES.values())) for t in range(20)]
    dated = [(f"2025/03/04 10:15:{t:02}", *ranges) for t, *ranges in walk]
    save(links=table("time,n,e,s,w", dated), truth="time,id,x,y\n0,cart,2,4\n19,cart,7.7,4")
    result = rfl(f"{COMMAND} --tag cart --truth truth.csv")
    assert "count from the first link" in result.err
    last = rfl.rows("map.csv")[-4:]
    assert {float(row["time"]) for row in last} == {1741083319}
    assert float(re.search(r"(?m)^RMSE\D*([\d.]+)", result.out)[1]) < 0.2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_small_table_needs_little_memory(rfl):
    save()
    capped = f"ulimit -v 900000; exec {sys.executable} -m range_free_localization {COMMAND}"
    subprocess.run(["bash", "-c", capped], check=True)
    assert placed(rfl) == pytest.approx(CART, abs=0.05)
