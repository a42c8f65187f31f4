"""The tutorials' commands do what they say, and the manual's links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from range_free_localization.ros.launching import plans

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
LAUNCH = ["ros2", "launch", "range_free_localization"]
PLANS = {
    f"{plan.__name__}.launch.py": plan
    for plan in (plans.robot, plans.base_station, plans.simulation)
}
LINK = re.compile(r"\]\(([^)#:]*)#?([^):]*)\)")


def follow(rfl, tutorial):
    """Save its files and run its commands. Launches only have their arguments checked."""
    page, said = (ROOT / f"docs/tutorials/{tutorial}.md").read_text(encoding="utf-8"), []
    for name, content in re.findall(r"```csv title=(\S+)\n(.*?)```", page, re.DOTALL):
        Path(name).write_text(content)
    for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        for line in block.replace("\\\n", "").splitlines():
            words = shlex.split(line)
            if words[0] == "rfl":
                said.append("".join(rfl(line.removeprefix("rfl "))))
            elif words[:2] == ["make", "demo"]:
                said.append(briefly(shlex.split(words[2].removeprefix("ARGS="))))
            elif words[:3] == LAUNCH and (plan := PLANS.get(words[3])):
                assert plan(plans.parse_arguments(words[4:]))
    for picture in Path().glob("*.png"):
        assert Image.open(picture).width > 500
    return said


def briefly(arguments):
    """The demo, in memory. Goals need ROS, and the nodes' tests drive to them."""
    given = plans.parse_arguments(arguments) | {"duration": "2", "in_memory": "true"}
    words = [f"{name}:={value}" for name, value in given.items() if name != "goals"]
    subprocess.run([sys.executable, "-m", "range_free_localization.ros.demo", *words], check=True)
    return "demo"


def place(row, axes="xy"):
    return [float(row[axis]) for axis in axes]


def figure(summary, name):
    return float(re.search(rf"(?m)^ *{name}  +([\d.]+)", summary)[1])


def test_from_a_log_to_a_map(rfl):
    said = follow(rfl, "log-to-map")
    cart = rfl.rows("map.csv")[-1]
    assert place(cart) == pytest.approx([2.50, 3.99], abs=0.01)
    assert np.sqrt(place(cart, ["cov_xx", "cov_yy"])) == pytest.approx([0.08, 0.09], abs=0.01)
    cart = rfl.rows("map3d.csv")[-1]
    assert float(cart["z"]) < min(2 * float(cart["cov_zz"]) ** 0.5, 2.5)
    track = [row for row in rfl.rows("track.csv") if row["id"] == "cart"]
    assert len(track) == 8 and place(track[-1]) == pytest.approx([6, 2.6], abs=0.2)
    assert "centimetres" in rfl.refuses("localize walk.csv --anchors anchors.csv")
    assert figure(said[-1], "RMSE") < 0.2 * 5.5


def test_one_robot_among_beacons(rfl):
    pytest.importorskip("rosbags")
    _, central, agent = follow(rfl, "one-robot")
    assert figure(central, "range scale") == pytest.approx(1.05, abs=0.02)
    assert max(figure(central, "median error"), figure(agent, "median error")) < 0.1
    assert all(row["heading"] for row in rfl.rows("agent.csv")[-50:] if row["id"] == "r0")


def test_the_raspberry_pis_launch_an_adapter_beside_each_agent(rfl):
    follow(rfl, "raspberry-pis")
    plan = plans.robot({"source": "bluetooth://hci0", "robot_id": "r0"})
    assert [(one.executable, one.parameters["robot_id"]) for one in plan] == [
        ("agent_node", "r0"),
        ("adapter_node", "r0"),
    ]


def test_beacons_with_no_tape_measure(rfl):
    _, survey, listed, _ = follow(rfl, "no-tape-measure")
    assert "8 stand still" in survey and "Beacon" not in listed
    truth = {row["id"]: complex(*place(row)) for row in rfl.rows("hall/truth.csv")}
    ahead, rows = truth["a2"] - truth["a0"], rfl.rows("again.csv")
    assert all(row["status"] == "localized" for row in rows[27:])
    for row in rows[-9:]:
        expected = (truth[row["id"]] - truth["a0"]) * abs(ahead) / ahead
        assert abs(complex(*place(row)) - expected) < 0.1 + 0.02 * abs(expected)


def test_troubleshooting(rfl):
    said = follow(rfl, "../troubleshooting")[1]
    assert said.count("warning: ") == 1 and figure(said, "median error") < 0.15


def test_replacing_amcl(rfl):
    assert follow(rfl, "replacing-amcl") == ["demo", "demo"]


def test_a_swarm_with_no_infrastructure(rfl):
    summary = follow(rfl, "no-infrastructure")[1]
    assert "mirror image" in summary
    for name, status in ("poses.csv", "relative"), ("map.csv", "localized"):
        last = rfl.rows(name)[-30:]
        assert {row["status"] for row in last} == {status}
        assert all(row["heading"] for row in last)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files_and_headings_that_exist(page):
    broken = []
    for target, heading in LINK.findall(page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        text = path.read_text(encoding="utf-8") if heading and path.is_file() else ""
        titles = [re.sub(r"[^\w -]", "", title) for title in re.findall(r"(?m)^#+ (.*)", text)]
        if not path.exists() or heading not in ["", *(t.lower().replace(" ", "-") for t in titles)]:
            broken.append(f"{target}#{heading}")
    assert broken == []
