from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from ros_harness import ANCHORS, PLACES, ranges
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from range_free_localization.ros.nodes.adapter_node import AdapterNode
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
