import networkx as nx
import numpy as np
import pytest

from range_free_localization.files.tables.columns import TableFormat
from range_free_localization.files.tables.links import read_links
from range_free_localization.model.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(content, columns=None, kind=None):
        (tmp_path / "links").write_text(content, encoding="utf-8")
        return read_links(tmp_path / "links", TableFormat(columns), kind).network()

    return read


def named(network):
    return {network.ids[source] + network.ids[target] for source, target in network.links}


@pytest.mark.parametrize(
    "content",
    [
        "0 1 0\n1 0 1\n1 0 0\n",
        "Who hears whom\n\n0,1,0\n1,0,1\n1,0,0\n",
        "nan\t1\tinf\n1\tnan\t1\n1\t\tnan\n",
        "1,2,3\n0,1,0\n1,0,1\n1,0,0\n",
        ",1,2,3\n1,0,1,0\n2,1,0,1\n3,1,0,0\n",
        "id;1;2;3\n3;1;;\n1;;1;\n2;1;;1\n",
    ],
)
def test_the_robot_of_a_column_hears_the_robot_of_a_row(read, content):
    network = read(content)
    assert named(network) == {"12", "21", "23", "31"}
    assert np.isnan([network.column("range"), network.column("rssi"), network.column("pdr")]).all()


@pytest.mark.parametrize(
    "content",
    ["a b c\n0 1 0\n0 0 1\n0 0 0", "  a b c\na 0 1 0\nb 0 0 1\nc 0 0 0", '"","a","b","c"\n'
     '"a",0,1,0\n"b",0,0,1\n"c",0,0,0'],
)  # fmt: skip
def test_labels_name_the_robots(read, content):
    assert named(read(content)) == {"ab", "bc"}


def test_a_large_matrix_of_negative_values_is_rssi(read):
    values = -np.random.default_rng(0).integers(30, 90, (230, 230)) * (1 - np.eye(230))
    network = read("\n".join(" ".join(f"{value:7.2f}" for value in row) for row in values))
    assert network.ids == tuple(str(i + 1) for i in range(230))
    np.testing.assert_array_equal(network.column("rssi"), values[~np.eye(230, dtype=bool)])


def test_other_values_need_a_name(read):
    content = "0 50 0\n50 0 80\n0 80 0\n"
    with pytest.raises(InputError, match=r"of what\? Say --columns range"):
        read(content)
    assert read(content, "range_cm").column("range").tolist() == [0.5, 0.5, 0.8, 0.8]
    assert read(content, "pdr").column("pdr").tolist() == [0.5, 0.5, 0.8, 0.8]


def test_a_short_list_of_links_is_not_a_matrix(read):
    assert named(read("1,2\n2,3\n")) == {"12", "23"}
    assert named(read("source,target,range\n0,1,5\n1,0,5\n2,1,1\n")) == {"01", "10", "21"}
    assert named(read("0,1\n1,0\n", kind="matrix")) == {"12", "21"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 1 2\n1 0 2e9\n1 1 0", "line 2, column '3': range 2e.09 is outside"),
        ("0 1 2 3\n1 0 2 3\n1 1 0 x\n1 1 1 0", "line 3: 'x' is not a finite number"),
        ("0 1 2\n1 0\n1 1 0", "line 2: 2 values in a matrix of 3 rows"),
        (",a,b,c,d\na,0,1,1,1\nb,1,0,1,1\nc,1,1,0,1\nD,1,1,1,0", "line 5: 'D' must label one row"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_line(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "range")


def graphml(graph):
    return "\n".join(nx.generate_graphml(graph))


def test_graphml_keeps_direction_measurements_and_lone_robots(read):
    graph = nx.DiGraph([("007", "7", {"distance": 2.5, "RSSI": -60}), ("7", "é", {})])
    graph.add_node("lone")
    network = read(graphml(graph))
    assert network.ids == ("7", "é", "007", "lone")
    assert network.links.tolist() == [[0, 1], [2, 0]]
    np.testing.assert_array_equal(
        [network.column("range"), network.column("rssi")], [[np.nan, 2.5], [np.nan, -60]]
    )


@pytest.mark.parametrize(("saved", "given"), [("utf-16", None), ("latin-1", "latin-1")])
def test_graphml_is_decoded_like_a_table_whatever_it_declares(tmp_path, saved, given):
    content = "<?xml version='1.0' encoding='utf-8'?>" + graphml(nx.Graph([("a", "b")]))
    (tmp_path / "links").write_text(content.replace('"b"', '"é"'), encoding=saved)
    assert read_links(tmp_path / "links", TableFormat(encoding=given)).ids == ["a", "é"]


def test_a_graphml_weight_is_used_only_when_named(read, caplog):
    content = graphml(nx.Graph([("a", "b", {"weight": 4.0})]))
    assert np.isnan(read(content).column("range")).all()
    assert "--columns range=weight" in caplog.text
    assert read(content, "range=weight").column("range") == [4]


def test_graphml_without_edges_is_lone_robots(read):
    assert read(graphml(nx.empty_graph(3))).ids == ("0", "1", "2")


def test_bad_graphml_is_refused(read):
    content = graphml(nx.Graph([("a", "b", {"range": 2e9})]))
    with pytest.raises(InputError, match=r"edge 'a' to 'b': range 2e\+09 is outside"):
        read(content)
    with pytest.raises(InputError, match=r"not readable GraphML: .*line \d+"):
        read(content[:-20])
