import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from ros_harness import ANCHORS, PLACES, ranges
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from range_free_localization.ros.launching import plans
from range_free_localization.ros.nodes.adapter_node import AdapterNode
from range_free_localization.ros.nodes.agent_node import AgentNode
from range_free_localization.ros.nodes.central_node import CentralNode


def test_a_shipped_description_feeds_the_central_node(ros):
    for anchor, place in ANCHORS.items():
        ros.latch_anchor(f"/{anchor}", place)
        distance = Float64(data=ranges("p")[anchor]["range"])
        ros.repeat(Float64, f"/dwm1001/tag/p/to/anchor/{anchor}/distance", [distance].copy)
    ros.start(AdapterNode, adapter="dwm1001")
    ros.start(CentralNode)
    ros.arrives_at(ros.poses("/p/central_pose"), PLACES["p"])
    assert ros.status("adapter_node: all robots", topics="3").level == DiagnosticStatus.OK


def test_any_type_with_lists_and_a_wrong_field_that_ends_nothing(ros, tmp_path):
    message = JointState(name=["a", "b"], position=[150.0, 275.0])
    for robot in ("p", "q"):
        ros.repeat(JointState, f"/{robot}/radio", [message].copy)
    text = "topic: radio\npeer: name[]\nrange: position[]\nrange_unit: cm\nstamp: header.stamp"
    for robot, description in (("p", text), ("q", text.replace("position", "distance"))):
        (tmp_path / f"{robot}.yaml").write_text(description)
        ros.start(AdapterNode, robot, adapter=str(tmp_path / f"{robot}.yaml"))
    scan = ros.next(ros.listen(DiagnosticArray, "/p/neighbors"))
    assert {entry.name: entry.values[0].value for entry in scan.status} == {"a": "1.5", "b": "2.75"}
    entry = ros.status("adapter_node: /q", "are header, name, position, velocity, effort")
    assert entry.level == DiagnosticStatus.ERROR
    assert not ros.probe.count_publishers("/q/neighbors")


def dwm1001(ros, tag, heard_at):
    for anchor in ANCHORS:
        distance = Float64(data=ranges(heard_at)[anchor]["range"])
        ros.repeat(Float64, f"/dwm1001/tag/{tag}/to/anchor/{anchor}/distance", [distance].copy)


def launched(ros, tmp_path, **arguments):
    """The nodes of robot.launch.py."""
    rows = [f"{anchor},{x},{y}" for anchor, (x, y) in ANCHORS.items()]
    (path := tmp_path / "anchors.csv").write_text("\n".join(["id,x,y", *rows]))
    plan = plans.robot({"adapter": "dwm1001", "anchors_file": str(path), **arguments})
    for node_class, process in zip((AgentNode, AdapterNode), plan, strict=True):
        ros.start(node_class, process.namespace, **process.parameters | {"neighbor_timeout": 1.0})


def test_a_lone_robot_gets_the_only_tag_and_guesses_none_among_two(ros, tmp_path):
    dwm1001(ros, "tag", "p")
    launched(ros, tmp_path)
    ros.arrives_at(ros.poses("/pose"), PLACES["p"])
    dwm1001(ros, "other", "q")
    entry = ros.status("adapter_node: all robots", "has 'other', 'tag'; set robot_id")
    assert entry.level == DiagnosticStatus.ERROR


def test_a_robot_gets_the_tag_with_its_id_whatever_its_namespace(ros, tmp_path):
    dwm1001(ros, "tag", "p")
    dwm1001(ros, "other", "q")
    launched(ros, tmp_path, namespace="r1", robot_id="other")
    ros.arrives_at(ros.poses("/r1/pose"), PLACES["q"], within=0.5)  # The other is 4 m away.


@pytest.mark.parametrize(
    ("namespace", "saying"), [("", "nothing listens to /tag/neighbors"), ("r1", "are for /tag")]
)
def test_scans_that_reach_nobody_are_not_called_well(ros, namespace, saying):
    dwm1001(ros, "tag", "p")
    ros.start(AdapterNode, namespace, adapter="dwm1001")
    entry = ros.status(f"adapter_node: {'/r1' if namespace else 'all robots'}", saying)
    assert entry.level == DiagnosticStatus.WARN
