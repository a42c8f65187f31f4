"""The same measurements with a column per anchor, as JSON, and in workbooks."""

import gzip
import io
import json
import sys
import zipfile
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from range_free_localization.files import text
from range_free_localization.files.tables.columns import TableFormat
from range_free_localization.files.tables.formats import workbook
from range_free_localization.files.tables.links import read_links
from range_free_localization.files.tables.positions import read_anchors
from range_free_localization.model.errors import InputError

ANCHORS = {"N1", "N2", "N3"}
SAMPLES = [(0, "N1", 2.5), (0, "N2", 6), (0, "N3", 7.25), (1, "N1", 3), (1, "N3", 7)]
LISTED = [{"time": t, "anchor": a, "tag": "tag", "range": r} for t, a, r in SAMPLES]
ROUNDS = [(t, {a: r for at, a, r in SAMPLES if at == t}) for t in (0, 1)]
BODY = "\n0,2.5,6,7.25\n1,3,,7\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("shapes") / "log"

    def saved(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def book(**sheets):
    made, file = Workbook(), io.BytesIO()
    made.remove(made.active)
    for title, content in sheets.items():
        sheet = made.create_sheet(title)
        for row in content:
            sheet.append(row)
    made.save(file)
    return file.getvalue()


def samples(log, kind="range"):
    times = np.zeros(len(log)) if log.time is None else log.times
    found = zip(times, log.ends, log.values[kind], strict=True)
    return [(t, log.ids[a], log.ids[b], round(value, 9)) for t, (a, b), value in found if a != b]


SAME = {
    "wide": "time,N1,N2,N3" + BODY,
    "wide, with words": "t,range_N1,N2 distance,Distance to n3 (m)" + BODY,
    "wide, numbered": "t,d1,d2,d3" + BODY,
    "wide, in centimetres": "time,N1_cm,N2 (cm),distN3[cm]\n0,250,600,725\n1,300,,700",
    "wide, with a row of units": "time,N1,N2,N3\nms,cm,cm,cm\n0,250,600,725\n1000,300,,700",
    "wide, with failures": "Hall 2\ntime;N1;N2;N3\n0;2,5;6;7,25\n1;3;-1;7\n2;0;NaN;n/a",
    "wide, among others": "time,x,N1,N2,N3,N1_std\n0,1,2.5,6,7.25,9\n1,1,3,,7,9",
    "wide, summed up": "time,N1,N2,N3" + BODY + "Average,2.75,6,7.125",
    "one tag's list": "time,anchor,range\n" + "".join(f"{t},{a},{r}\n" for t, a, r in SAMPLES),
    "under metadata": '{"site": "hall", "channels": [11]}\ntime,N1,N2,N3' + BODY,
    "json lines": lines(LISTED),
    "json lines, packed": gzip.compress(lines(LISTED).encode("utf-16")),
    "json lines among others": lines([{"version": 2}, *LISTED, {"time": 3, "battery": 80}]),
    "json lines, pasted": "```json\n// Hall 2\n"
    + lines(LISTED).replace("}\n", "},\n# ok\n")
    + "```",
    "json list": json.dumps(LISTED, indent=2),
    "json graph": json.dumps({"nodes": [{"id": "tag"}], "links": LISTED}),
    "json envelopes": lines({"topic": "uwb", "payload": record} for record in LISTED),
    "json columns": json.dumps({key: [one[key] for one in LISTED] for key in LISTED[0]}),
    "json rows": json.dumps([[*LISTED[0]], *([*one.values()] for one in LISTED)]),
    "json by anchor": lines({"time": t, "ranges": heard} for t, heard in ROUNDS),
    "json scans": lines(
        {"t": t, "id": "tag", "anchors": [{"id": a, "dist": r} for a, r in heard.items()]}
        for t, heard in [*ROUNDS, (2, {})]
    ),
    "json side by side": lines(
        {"t": t, "tag": "tag", "anchors": [*heard], "ranges": [*heard.values()]}
        for t, heard in ROUNDS
    ),
    "workbook": book(
        notes=[["Measured on Tuesday"]],
        log=[["Hall"], [], [*LISTED[0]], *([*r.values()] for r in LISTED)],
    ),
    "wide workbook": book(log=[["time", "N1", "N2", "N3"], [0, 2.5, 6, 7.25], [1, 3, None, 7]]),
}


@pytest.mark.parametrize("name", SAME)
def test_every_shape_gives_the_same_samples(saved, name):
    log = read_links(saved(SAME[name]), TableFormat(anchors=ANCHORS))
    assert samples(log) == [(time, anchor, "tag", value) for time, anchor, value in SAMPLES]


@pytest.mark.parametrize("corner", ["tag", "Name", ""])
def test_a_row_may_be_a_tag(saved, corner):
    log = read_links(
        saved(f"{corner},N1,N2,N3\np,1,2,3\nq,4,,6\nr,,,"), TableFormat(anchors=ANCHORS)
    )
    assert [sample[1:] for sample in samples(log)][2:] == [
        ("N3", "p", 3),
        ("N1", "q", 4),
        ("N3", "q", 6),
    ]
    assert "r" in log.ids


def test_anchors_may_have_numbers_for_ids_and_columns_of_two_kinds(saved):
    form = TableFormat(anchors={"1", "2", "3"}, tag="cart")
    log = read_links(saved("time,1,2,3\n1,-60,100,-70\n2,-61,-200,0\n3,-62,-80,\n"), form)
    assert [sample[1:] for sample in samples(log, "rssi")][1:3] == [
        ("3", "cart", -70),
        ("1", "cart", -61),
    ]
    log = read_links(saved("time,range_1,rssi_1,range_2,rssi_2\n0,4,-60,5,-70\n"), form)
    assert (samples(log)[1], samples(log, "rssi")[1]) == (
        (0, "2", "cart", 5),
        (0, "2", "cart", -70),
    )


@pytest.mark.parametrize("header", ["", "when,first,second,third"])
def test_columns_may_stand_in_for_a_wide_header(saved, header):
    log = read_links(saved(header + BODY), TableFormat("time,N1,N2,N3", anchors=ANCHORS))
    assert samples(log) == [(time, anchor, "tag", value) for time, anchor, value in SAMPLES]


def test_a_list_or_a_matrix_that_starts_with_anchors_is_no_wide_table(saved):
    form = TableFormat(anchors={"N1", "N2", "1", "2"})
    assert read_links(saved("N1,N2\nN1,7\n7,8\n"), form).ids == ["N1", "7", "N2", "8"]
    matrix = read_links(saved(",N1,N2,p\nN1,0,0,1\nN2,0,0,0\np,0,0,0\n"), form)
    assert matrix.ends.tolist() == [[0, 2]]


def test_columns_numbered_otherwise_than_the_anchors_are_not_guessed(saved):
    with pytest.raises(InputError, match="must bear its id"):
        read_links(saved("t,d2,d3,d4" + BODY), TableFormat(anchors=ANCHORS))


@pytest.mark.parametrize(
    "content",
    [
        '[{"id": "007", "x": 1.5, "y": 2}, {"id": 7, "x": 8, "y": 0}]',
        '{"007": [1.5, 2], "7": [8, 0]}',
        '{"site": "hall", "anchors": {"007": {"x": 1.5, "y": 2}, "7": {"x": 8, "y": 0}}}',
        '{"name": "007", "position": [1.5, 2]}\n{"name": "7", "position": [8, 0]}',
        '[{"id": "007", "pos": {"x": 1.5, "y": 2}}, {"id": 7, "pos": {"x": 8, "y": 0}}]',
        book(truth=[["id", "x", "y"], ["t", 1, 1]], Anchors=[["007", 1.5, 2], [7.0, 8, 0]]),
    ],
    ids=range(6),
)
def test_anchors_may_be_json_or_a_workbook(saved, content):
    np.testing.assert_equal(
        read_anchors(saved(content), 2).last_places(), {"007": [1.5, 2, 0, 0], "7": [8, 0, 0, 0]}
    )


def test_a_workbooks_dates_are_times(saved):
    moments = [datetime(2024, 3, 4, 15, 0, 1, 20_000 * i) for i in range(2)]
    log = read_links(saved(book(log=[["time", "tx", "rx"], *([t, "a", "b"] for t in moments)])))
    np.testing.assert_allclose(log.times - 1709564401, [0, 0.02], atol=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines(LISTED) + '\n{"time": 2, "anch', "line 7, column 13: this is not JSON"),
        ("\n" + lines(LISTED).replace("7.25", '"far"'), "line 4: range 'far' is not"),
        (json.dumps(LISTED).replace("7.25", '"far"'), "entry 3: range 'far' is not"),
        ('{"a":' * 100_000, "nested too deeply"),
        (book(log=[["tx", "rx", "range"], ["a", "b", "far"]]), "row 2: range 'far' is not"),
        (SAME["workbook"][:-40], "cannot read"),
        ("time,N1,N2,N3\n0,1,2,3\n1,1,far,3\n2,1,2,3", "line 3: range N2 'far' is not"),
        ("time,N1,n1,N3" + BODY, "'N1' and 'n1' could both be the range N1"),
        ("a " * 30_000, "line 1: a row has at most 20,000 cells"),
        (json.dumps({"a": [1] * 3000}), "limit of 2,000 different fields"),
    ],
    ids=range(10),
)
def test_a_refusal_says_where_in_the_file(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_links(saved(content), TableFormat(anchors=ANCHORS))


def test_a_workbook_is_refused_before_it_is_unpacked_or_without_its_library(saved, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_WHOLE", 100_000)
    file = io.BytesIO(SAME["workbook"])
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 200_000)
    with pytest.raises(InputError, match="past the limit"):
        read_links(saved(file.getvalue()))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        read_links(saved(SAME["workbook"]))


@pytest.mark.parametrize(("before", "line"), [("", 1), ("tx,rx\na,b\n", 3)])
@pytest.mark.parametrize("after", ["", "\nb,c\n"])
def test_a_line_past_the_limit_is_refused(saved, before, line, after):
    with pytest.raises(InputError, match=f"line {line}: a line has at most"):
        read_links(saved(before + "1," * text.MAX_LINE + after))


WORDS = st.sampled_from(
    [*LISTED[0], *ANCHORS, "id", "x", "y", "lat", "lon", "date", "ranges", "", "1", "-1", "2,5"]
)
JSON = st.recursive(
    WORDS | st.floats() | st.none() | st.booleans() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=4),
)
CELLS = WORDS | st.sampled_from(["3/4/25 1:02", "47°N", "45376.5", "1e308", "9:99", "nan", '"'])


@given(
    st.lists(JSON, max_size=3).map(lines)
    | st.lists(st.lists(CELLS, max_size=5).map(",".join), max_size=5).map("\n".join)
)
def test_any_records_or_cells_are_read_or_refused_in_one_line(saved, content):
    for read in (
        lambda path: read_links(path, TableFormat(anchors=ANCHORS)).network().ids,
        lambda path: read_anchors(path, 2, timed=True).ids,
    ):
        try:
            assert all(robot and robot == robot.strip() for robot in read(saved(content)))
        except InputError as refusal:
            assert "\n" not in str(refusal)
