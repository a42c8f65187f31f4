"""What localization.launch.py starts, and how parameters are checked. None of this needs ROS."""

import pytest

from range_free_localization.model.errors import InputError
from range_free_localization.ros import parameters
from range_free_localization.ros.launching import nav2, plans

NAV2_PARAMETERS = """
amcl:
  ros__parameters:
    alpha1: 0.2
    global_frame_id: site
    odom_frame_id: odom
    transform_tolerance: 0.5
    set_initial_pose: true
    initial_pose: {x: 2, y: 3.5, z: 0.0, yaw: 1.0}
agent_node:
  ros__parameters:
    odom_topic: odometry/filtered
    transform_tolerance: 0.7
    antenna_offset: [0, 0.5]
controller_server:
  ros__parameters:
    odom_topic: other
"""


def test_it_takes_nav2s_arguments_and_amcls_parameters(tmp_path):
    (path := tmp_path / "nav2.yaml").write_text(NAV2_PARAMETERS)
    given = {"params_file": str(path), "namespace": "r1", "map": "m.yaml", "use_sim_time": "True"}
    given |= {"use_respawn": "True", "use_composition": "True", "adapter": "pozyx"}
    agent, adapter, server, manager = plan = nav2.localization(given)
    assert agent.parameters == {
        "initial_pose": [2, 3.5, 1],
        "map_frame": "site",
        "tf_topic": "tf",
        "replace_amcl": True,
        "antenna_offset": [0, 0.5],
        "odom_topic": "odometry/filtered",
        "odom_frame": "odom",
        "transform_tolerance": 0.7,
        "use_sim_time": True,
    }
    assert adapter.parameters["adapter"] == "pozyx"
    assert server.parameters == {"yaml_filename": "m.yaml", "use_sim_time": True}
    assert manager.parameters["node_names"] == ["map_server"] and manager.parameters["autostart"]
    assert {(one.namespace.strip("/"), one.respawn) for one in plan} == {("r1", True)}


def test_without_a_map_or_a_namespace_it_is_one_agent_in_the_root():
    (agent,) = nav2.localization({"robot_id": "tag7"})
    assert agent.namespace == "/"
    assert agent.parameters == {"robot_id": "tag7", "tf_topic": "tf", "replace_amcl": True}


@pytest.mark.parametrize(
    ("pushed", "given", "whole"),
    [
        ("/r1", "r1", "/r1"),
        ("/r1", "", "/r1"),
        ("/r1", "/", "/r1"),
        ("/fleet/r1", "r1", "/fleet/r1"),
        ("/fleet", "r1", "/fleet/r1"),
        ("/fleet", "/r1", "/r1"),
        ("/rr1", "r1", "/rr1/r1"),
    ],
)
def test_a_pushed_namespace_counts_once_for_every_node(pushed, given, whole):
    arguments = {"ros_namespace": pushed, "namespace": given, "adapter": "dwm1001"}
    plan = nav2.localization(arguments | {"map": "m.yaml"}) + plans.robot(arguments)
    assert [process.namespace for process in plan] == [whole] * 6


@pytest.mark.parametrize(
    "name", ["amcl", "/amcl", "/**/amcl", "/*/amcl", "r1/amcl", "/**", "/r1/*", "/**:\n amcl"]
)
def test_any_section_that_ros_would_give_to_amcl_is_read(tmp_path, name):
    values = "{global_frame_id: /site, odom_frame_id: /odom, map_topic: <robot_namespace>/plan}"
    other = "/r2/amcl: {ros__parameters: {global_frame_id: elsewhere}}"
    (path := tmp_path / "nav2.yaml").write_text(f"{name}:\n  ros__parameters: {values}\n{other}")
    (agent,) = nav2.localization({"params_file": str(path), "namespace": "r1"})
    expected = {"map_frame": "site", "odom_frame": "odom", "map_topic": "/r1/plan"}
    assert expected.items() <= agent.parameters.items()


def test_a_section_for_all_nodes_gives_way_to_a_nodes_own(tmp_path):
    shared = "{use_sim_time: true, transform_tolerance: 0.1, update_rate: 2, robot_radius: 0.3}"
    (path := tmp_path / "nav2.yaml").write_text(
        f"amcl: {{ros__parameters: {{transform_tolerance: 0.5}}}}\n"
        f"/**: {{ros__parameters: {shared}}}"
    )
    agent, *others = nav2.localization({"params_file": str(path), "map": "m.yaml"})
    assert (agent.parameters["transform_tolerance"], agent.parameters["update_rate"]) == (0.5, 2)
    assert [process.parameters["use_sim_time"] for process in (agent, *others)] == [True] * 3


def test_a_section_that_lacks_its_key_is_refused(tmp_path):
    (path := tmp_path / "nav2.yaml").write_text("agent_node:\n  update_rate: 2")
    with pytest.raises(InputError, match="agent_node needs ros__parameters"):
        nav2.localization({"params_file": str(path)})


def test_a_misspelt_parameter_in_the_file_is_refused(tmp_path):
    (path := tmp_path / "nav2.yaml").write_text(NAV2_PARAMETERS.replace("antenna", "antena"))
    with pytest.raises(InputError, match="did you mean antenna_offset"):
        nav2.localization({"params_file": str(path)})


def test_a_list_that_ros_would_refuse_gets_its_cure(tmp_path):
    (path := tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n    arena: [0, 0, 9.5, 9]")
    for words in (["--params-file", str(path)], ["-p", "arena:=[0, 0, 9.5, 9]"]):
        with pytest.raises(InputError, match=r"arena mixes .* write \[0.0, 0.0, 9.5, 9.0\]"):
            parameters.check_lists(["--ros-args", *words])
    assert parameters.check_lists(["-p", "a:=[1, 2]", "-p", "b:=[", "--params-file", "no"]) is None


def test_only_a_parameter_that_no_node_has_is_unknown():
    (warning,) = parameters.unknown(["anchor_file", "arena", "method"], ["anchors_file", "method"])
    assert "'anchor_file'" in warning and warning.endswith("did you mean anchors_file?")
