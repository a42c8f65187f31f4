"""Lists of links, as people save them."""

import codecs
import gzip
import io
import sys
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.files import text
from range_free_localization.files.tables import table
from range_free_localization.files.tables.columns import TableFormat
from range_free_localization.files.tables.links import read_links
from range_free_localization.model.errors import InputError

packed = partial(gzip.compress, mtime=0)  # The same bytes each time, as they name some tests.

CLEAN = "source,target,range,pdr\nr1,r2,8.25,0.5\nr2,r3,1250.5,1\nr3,r1,3,0.25\n"
EXPECTED = {("r1", "r2"): (8.25, 0.5), ("r2", "r3"): (1250.5, 1), ("r3", "r1"): (3, 0.25)}
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("links") / "links.csv"

    def read(content, **form):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_links(path, TableFormat(**form))

    return read


def contents(log, *names):
    network = log.network()
    values = np.column_stack([network.links, *(network.column(name) for name in names)])
    return {
        (network.ids[int(source)], network.ids[int(target)]): tuple(np.round(rest, 9))
        for source, target, *rest in values
    }


SAME = {
    "clean": CLEAN,
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": packed(CLEAN.encode()),
    "legacy bytes in the title": ("Réseau à 20 °C\n" + CLEAN).encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": " " + CLEAN.replace(",", "   ").replace("\n", "\n "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "german thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "capitals": HEADER.upper() + "\n" + BODY,
    "usual names": "TX,RX,Distance (m),PRR\n" + BODY,
    "more usual names": "from_node,to_node,dist,delivery ratio\n" + BODY,
    "addresses": "src_addr,rx_mac,range_m,pdr\n" + BODY,
    "percent sign comments": "% a note\n" + CLEAN.replace("r3,r1", "% r9,r8,1,1\nr3,r1"),
    "rows that say no": HEADER
    + ",connected\n"
    + BODY.replace("\n", ",TRUE\n")
    + "r1,r3,9,1,0\nr2,r1,,,no",
    "title": "Links, measured on Tuesday\n\nexported by:,hand\n" + CLEAN,
    "comments": "# a note, with a comma\n" + CLEAN.replace("r3,r1", "# r9,r8,1,1\nr3,r1"),
    "numpy's header": "# " + CLEAN.replace(",", " "),
    "code fence": "```csv\n" + CLEAN + "```\n",
    "markdown": "".join(
        f"| {line.replace(',', ' | ')} |\n" for line in [HEADER, "--,--,--,--", *BODY.split()]
    ),
    "blank rows": CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "pandas' index": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.split())),
    "notes": HEADER + ",note\n" + BODY.replace("\n", ',"a wall,\nand a door"\n'),
    "joined files": CLEAN + CLEAN,
    "repeated samples": CLEAN + "r1,r2,8,0.25\nr1,r2,99,0.75\n",
    "self links and zero ratios": CLEAN + "r1,r1,0,0\nr1,r3,,0\n",
    "percent": HEADER + "\nr1,r2,8.25,50\nr2,r3,1250.5,100\nr3,r1,3,25\n",
    "units in cells": HEADER + "\nr1,r2,825 cm,50%\nr2,r3,1.2505km,100 %\nr3,r1,３ m,25%\n",
    "units in names": "source target range [mm] pdr%\nr1 r2 8250 50\nr2 r3 1250500 100\n"
    "r3 r1 3e3 25",
    "a row of units": HEADER + "\n,,cm,\nr1,r2,825,0.5\nr2,r3,125050,1\nr3,r1,300,0.25\n",
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_reads_the_same_however_it_was_saved(read, name):
    assert contents(read(SAME[name]), "range", "pdr") == EXPECTED


@pytest.mark.parametrize(
    ("content", "form"),
    [
        (BODY, {"columns": "source,target,range,pdr"}),
        ("My swarm\n" + BODY, {"columns": "source,target,range,pdr"}),
        (BODY.replace(",", " ").replace(".", ","), {"columns": "source,target,range,pdr"}),
        (BODY.replace("\n", ",7\n"), {"columns": "source,target,range,pdr"}),
        ("p,q,d,s\n" + BODY, {"columns": "source,target,range,pdr"}),
        ("p,q,d,pdr\n" + BODY, {"columns": "source=p,target=Q,range=d"}),
        ("".join(f"x,{row}\n" for row in BODY.split()), {"columns": "skip,tx,rx,dist,pdr"}),
        (CLEAN, {"decimal": ",", "encoding": "cp1252"}),
    ],
)
def test_options_settle_what_the_file_leaves_open(read, content, form):
    assert contents(read(content, **form), "range", "pdr") == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("8.25", "far"), "line 2: range 'far' is not a finite number"),
        (CLEAN.replace("8.25", "1e999"), "line 2: range '1e999' is not a finite number"),
        (CLEAN.replace("1250.5", "4e9"), "line 3: range 4e\\+09 is outside"),
        (CLEAN.replace(",3,", ",far,"), "line 4: range 'far' is not a finite number"),
        (CLEAN.replace("0.25", "1.5"), "line 4: pdr 1.5 is outside 0 to 1; for percentages"),
        (
            CLEAN.replace("8.25", "8,25"),
            "line 2: 5 cells where the table has 4; is there a decimal",
        ),
        ("title\n\n" + CLEAN + "\nr4\n", "line 8: target is missing"),
        (CLEAN + 'r4,"r5,1,1\nr5,r6,1,1\n', "line 5: a quote is never closed"),
        (CLEAN.replace(",", " ") + "r4 r5 0.5", "line 5: 3 cells .* which is missing"),
        (CLEAN.replace("r3,r1", "é,r1").encode("cp1252"), "line 4: source .* --encoding"),
        (CLEAN.replace("range", "range (yd)"), "line 1: range is in the unknown unit 'yd'"),
        (CLEAN.replace("pdr", "range"), "line 1: 'range' and 'range' could both be range"),
        ("source\ttarget\trange\na\tb\t1,250\n", "line 2: range '1,250' .* --decimal"),
        ("source;target;range\na;b;1.250\nb;c;2,5\n", "line 3: range '2,5' .* --decimal"),
        (BODY, "line 1: no header says .* --columns source,target,NAME,NAME, .* range, rssi"),
        ("p,q,d,s\n" + BODY, "line 1: no column .* --columns source=NAME,target=NAME"),
        ("left,right\n1,2\n2,3\n", "line 1: no column is called source or target"),
        (CLEAN + "\0\0\0", "line 5: a NUL byte"),
        ('node,neighbors\na,"b,c"\nb,"[a, c]"\nc,a\n', "line 2: 'b,c' lists several robots"),
        ("source,target,heard\na,b,1\nb,c,maybe\n", "line 3: heard 'maybe' is not yes, no"),
        ("[{'source': 'a', 'target': 'b'}]", "is a printed Python object"),
        ('<?xml version="1.0"?>\n<gexf a="b">', "but not GraphML"),
        ("digraph G {\na -> b;\n}", "is Graphviz"),
        ("graph [\n  node [\n", "is GML"),
        ("%%MatrixMarket matrix\n3 3 1\n1 2\n", "is Matrix Market"),
        ("a b {'range': 2}\n", "NetworkX edge list"),
        ("source,friend\na,b\nb,c\n", "line 1: no column is called target"),
        (HEADER, "has a header but no rows"),
        ("\n \n", "is empty"),
        (b"PK\x03\x04", "save the table as CSV"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx or CSV"),
        (packed(CLEAN.encode())[:-9], "cannot read"),
    ],
)
def test_a_refusal_names_the_file_the_line_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(content)
    assert "links.csv" in str(refusal.value)


def test_the_decimal_option_settles_a_comma_either_way(read):
    content = "source\ttarget\trange\na\tb\t1,250\n"
    assert read(content, decimal=",").values["range"] == [1.25]
    assert read(content, decimal=".").values["range"] == [1250]


def test_a_given_encoding_wins_over_what_the_bytes_look_like(read):
    log = read("source,target\nÃ©,Ã¼\n".encode("cp1252"), encoding="cp1252")
    assert list(contents(log)) == [("Ã©", "Ã¼")]


def test_ids_are_text(read):
    network = read("source,target\n7,007\nNA,nan\n1e3,1000\n#1,7.0\n").network()
    assert set(network.ids) == {"7", "007", "NA", "nan", "1e3", "1000", "#1", "7.0"}


@pytest.mark.parametrize(
    "content", ["node1,node2\nnode3,node4", "u,v\nv,w", "a,b\nc,d", "0 1\n1 0", "base,r1\nr1,r2"]
)
def test_a_first_row_of_data_is_not_taken_for_a_header(read, content):
    assert len(read(content)) == 2


def test_a_node_hears_its_neighbor(read):
    assert list(contents(read("node,neighbor\nlistener,speaker\n"))) == [("speaker", "listener")]


def test_a_row_without_its_value_is_a_link_without_a_measurement(read):
    log = read(" 1 2 0.5\n 0 31 \n 2 1 0.7\n", columns="source,target,pdr")
    np.testing.assert_array_equal(log.values["pdr"], [0.5, np.nan, 0.7])


def test_a_radios_placeholder_is_not_a_strong_signal(read, caplog):
    log = read("source,target,rssi\na,b,-60\nb,c,0\nc,d,127\n")
    np.testing.assert_array_equal(log.values["rssi"], [-60, np.nan, np.nan])
    assert read("source,target,rssi\na,b,60\nb,c,127\n").values["rssi"].tolist() == [60, 127]
    assert "as unmeasured" in caplog.text
    assert "a larger value must mean a stronger signal" in caplog.text


def test_what_was_assumed_is_noted(read, caplog):
    read("source,target,pdr,channel\nuav,UAV,50,1\n")
    for note in ("not using 'channel'", "as percentages", "'uav' and 'UAV' are two robots"):
        assert note in caplog.text


def test_lines_are_counted_across_blocks(read, monkeypatch):
    monkeypatch.setattr(table, "ROWS_PER_BLOCK", 5)
    content = "source,target,range\n" + "".join(f"r{i},r{i + 1},{i}\n" for i in range(1, 100))
    np.testing.assert_array_equal(read(content).values["range"], np.arange(1, 100))
    with pytest.raises(InputError, match="line 79: range 'x'"):
        read(content.replace("\nr40,", "\n\nr40,").replace(",77\n", ",x\n"))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert contents(read_links("-"), "range", "pdr") == EXPECTED


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_past_the_limit_is_refused_packed_or_not(read, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="past the limit"):
        read(pack(CLEAN.encode() * 100))


PIECES = [*',;\t |"\n\n#-.%e', "source", "target", "range", "pdr", "time", "1", "0", "2,5", "a"]


@given(st.lists(st.sampled_from(PIECES), max_size=40), st.sampled_from(["", HEADER + "\n"]))
def test_any_text_is_read_or_refused_in_one_line(read, pieces, header):
    try:
        network = read(header + "".join(pieces)).network()
    except InputError as refusal:
        assert "\n" not in str(refusal)
    else:
        assert all(robot and robot == robot.strip() for robot in network.ids)


@pytest.mark.parametrize("failure", ["NaN", "n/a", "#N/A", "inf", "-inf", "NULL"])
def test_a_range_that_is_no_number_is_dropped_and_counted(read, caplog, failure):
    network = read(f"source,target,range_cm\na,b,250\nb,c,{failure}\nc,d,\nd,e,-1\n").network()
    np.testing.assert_array_equal(network.column("range"), [2.5, np.nan, np.nan])
    assert "dropping 1 failed range (NaN or n/a)" in caplog.text
    assert "dropping 1 failed range (0, negative or 65535)" in caplog.text


def test_link_quality_is_a_signal_strength_unless_there_is_one(read):
    log = read("source,target,LQI\na,b,255\nb,c,51\nc,d,0\nd,e,N/A\n")
    np.testing.assert_allclose(log.values["rssi"], [-20, -84, np.nan, np.nan])
    assert read("source,target,lqi,rssi\na,b,255,-70\n").values["rssi"].tolist() == [-70]
    with pytest.raises(InputError, match="line 2: lqi 300 is outside 0 to 255"):
        read("source,target,linkquality\na,b,300\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("chunk", [1001, 1002, 1003])
def test_a_long_file_reads_the_same_wherever_its_chunks_end(tmp_path, monkeypatch, encoding, chunk):
    rows = [f"{i},机{i % 7},é{i % 5},{i / 8 + 1}" for i in range(400)] + ['400,"a,b",é0,2']
    path = tmp_path / "links.csv"
    path.write_bytes("\r\n".join(["time,source,target,range", *rows]).encode(encoding))
    whole = read_links(path)
    monkeypatch.setattr(text, "CHUNK", chunk)
    log = read_links(path)
    assert (log.ids, log.ends.tolist()) == (whole.ids, whole.ends.tolist())
    assert log.times.tolist() == list(range(401)) and log.values["range"][399] == 399 / 8 + 1
    path.write_bytes("\r\n".join(["time,source,target,range", *rows, "401,a,b,x"]).encode(encoding))
    with pytest.raises(InputError, match="line 403"):
        read_links(path)
