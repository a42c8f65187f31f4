import csv
import os
import stat
import unicodedata

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from range_free_localization.files.tables.estimates import estimates_of
from range_free_localization.files.tables.links import read_links
from range_free_localization.files.tables.positions import read_positions
from range_free_localization.files.tables.writers import open_table, write_table
from range_free_localization.files.tables.writing import (
    estimate_columns,
    link_columns,
    pose_columns,
)
from range_free_localization.model.errors import InputError
from range_free_localization.model.estimate import Estimate, Fix, Status
from range_free_localization.model.network import Network

AWKWARD = ["=1+1", "'=1+1", "+a", "-7", "@x", "# c", "a,b", 'a"b', "a;b", "NA", "007", "$x$", "'"]
ids = st.text(st.sampled_from("ab07 =+-@#'\",;|$.é背"), min_size=1, max_size=6).filter(
    lambda text: text == unicodedata.normalize("NFC", text.strip())
)


@given(st.lists(ids, min_size=3, max_size=8, unique=True))
@example(AWKWARD)
@example(["id", "x", "y", "source", "target"])
def test_ids_come_back_from_our_own_files(tmp_path_factory, robots):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    write_table(path, pose_columns(robots, np.ones((len(robots), 2))))
    assert read_positions(path, 2).ids == robots

    ranges = np.arange(len(robots) - 2) + 0.5
    network = Network.from_links(robots[:-2], robots[1:-1], robots=robots, range=ranges)
    with open_table(path) as table:
        for block in link_columns(network, ["range"]):
            table.write(block)
    again = read_links(path).network()
    assert again.ids == network.ids
    np.testing.assert_array_equal(again.links, network.links)
    np.testing.assert_array_equal(again.column("range"), network.column("range"))


def test_no_cell_is_a_formula(tmp_path):
    robots = ["=1+1", "+SUM(A1)", "-1+2", "@A1", "-7", "r1"]
    write_table(tmp_path / "out.csv", pose_columns(robots, np.zeros((6, 2))))
    cells = [row["id"] for row in csv.DictReader((tmp_path / "out.csv").read_text().splitlines())]
    assert cells == ["'=1+1", "'+SUM(A1)", "'-1+2", "'@A1", "-7", "r1"]


def test_an_estimate_comes_back(tmp_path):
    estimate = Estimate.blank(["a", "b"], np.array([0, 1]), 3)
    covariance = np.array([[4, 1, 0.5], [1, 3, 0.25], [0.5, 0.25, 2]])
    estimate["a"] = Fix(Status.AMBIGUOUS, np.array([500000.125, 5400000.5, -3]), covariance, 1.5)
    write_table(tmp_path / "map.csv", estimate_columns(estimate, headings=True))
    [(_, again)] = estimates_of(read_positions(tmp_path / "map.csv", None, gaps=True))
    assert again.status == [Status.AMBIGUOUS, Status.UNRESOLVED]
    for field in ("component", "positions", "covariances", "headings"):
        np.testing.assert_array_equal(getattr(again, field), getattr(estimate, field))
    assert (tmp_path / "map.csv").read_text().splitlines()[2].startswith("b,,,,unresolved,1,")


@pytest.mark.parametrize("destination", ["out.csv", "-"])
def test_a_failure_leaves_what_was_there(tmp_path, monkeypatch, capsys, destination):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out.csv").write_text("before")
    with pytest.raises(KeyboardInterrupt), open_table(destination) as table:
        table.write({"id": ["a"]})
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.csv": "before"}
    assert not capsys.readouterr().out


def test_a_link_and_its_targets_permissions_survive(tmp_path):
    (tmp_path / "real.csv").touch(0o600)
    (tmp_path / "link.csv").symlink_to("real.csv")
    write_table(tmp_path / "link.csv", {"id": ["a"]})
    assert (tmp_path / "link.csv").is_symlink()
    assert (tmp_path / "real.csv").read_text() == "id\na\n"
    assert stat.S_IMODE((tmp_path / "real.csv").stat().st_mode) == 0o600


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        write_table(tmp_path / "pipe", {"id": ["a"]})
        assert pipe.read() == "id\na\n"


def test_a_place_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"cannot write .*out\.csv: No such file"):
        write_table(tmp_path / "missing" / "out.csv", {"id": ["a"]})
