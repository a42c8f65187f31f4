"""What the launch files and the demo start. None of this needs ROS."""

from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from range_free_localization.model.errors import InputError
from range_free_localization.ros.descriptions import DESCRIPTIONS
from range_free_localization.ros.launching import plans, processes
from range_free_localization.ros.options import as_parameter, defaults, settings_from
from range_free_localization.ros.settings import RobotSettings
from range_free_localization.simulation.scenario import Scenario

ROOT = Path(__file__).parents[2]
PARAMETERS = {name for classes in plans.SETTINGS.values() for name in defaults(*classes)}


def started(plan):
    return {process.executable: process.parameters for process in plan}


def test_the_default_simulation():
    assert [process.executable for process in plans.simulation({})] == [
        "simulator_node",
        "swarm_node",
        "central_node",
        "monitor_node",
        "rviz2",
    ]


def test_each_node_gets_the_arguments_that_concern_it_in_their_types():
    arguments = {"dimension": "3", "alpha": "0.5", "motion": "flocking", "packet_loss": "0.3"}
    arguments |= {"failure_rate": "0.01", "radio_range": "2", "agent_method": "dv-hop"}
    nodes = started(plans.simulation(arguments))
    assert settings_from(Scenario, nodes["simulator_node"]) == Scenario(
        dimension=3, alpha=0.5, motion="flocking", packet_loss=0.3, failure_rate=0.01, radio_range=2
    )
    assert nodes["swarm_node"] == {
        "dimension": 3,
        "method": "dv-hop",
        "radio_range": 2.0,
        "neighbor_timeout": 3.0,
        "publish_tf": True,
        "packet_loss": 0.3,
    }
    assert nodes["central_node"].keys() == {
        "dimension",
        "radio_range",
        "neighbor_timeout",
        "publish_tf",
    }


def test_perfect_odometry_leaves_the_central_node_its_own_drift():
    assert "heading_drift" not in started(plans.simulation({"heading_drift": "0"}))["central_node"]
    assert started(plans.simulation({"heading_drift": "2"}))["central_node"]["heading_drift"] == 2


def test_a_process_per_agent():
    plan = plans.simulation({"agents": "processes", "robots": "2", "anchors": "unit"})
    agents = [process.namespace for process in plan if process.executable == "agent_node"]
    assert agents == ["/a0", "/a1", "/a2", "/r0", "/r1"]


@pytest.mark.parametrize(
    ("tf", "agents", "central"),
    [("agents", True, True), ("central", False, True), ("none", False, False)],
)
def test_who_may_broadcast(tf, agents, central):
    nodes = started(plans.simulation({"tf": tf}))
    assert nodes["swarm_node"]["publish_tf"] == agents
    assert nodes["central_node"]["publish_tf"] == central


def test_a_real_time_factor_puts_everyone_on_the_simulators_clock():
    nodes = started(plans.simulation({"real_time_factor": "4"}))
    assert nodes["simulator_node"]["publish_clock"]
    assert all(parameters["use_sim_time"] for parameters in nodes.values())


def test_arguments_override_the_file():
    arguments = {"params_file": str(ROOT / "config/harsh_world.yaml"), "robots": "7", "seed": ""}
    simulator = started(plans.simulation(arguments))["simulator_node"]
    assert (simulator["robots"], simulator["motion"], simulator["seed"]) == (7, "waypoint", 0)


def test_a_robot_keeps_its_id_as_text():
    (agent,) = plans.robot({"robot_id": "007", "anchor_position": "[1, 2.5]"})
    assert agent.namespace == "/esc_007"
    assert agent.parameters == {"robot_id": "007", "anchor_position": [1.0, 2.5]}
    assert 'robot_id:="007"' in processes.command(agent)
    assert plans.robot({"robot_id": "007", "namespace": "bond"})[0].namespace == "/bond"


def test_the_base_station_without_a_screen_is_the_central_node_alone():
    plan = plans.base_station({"rviz": "False", "arena": "0 0 30 20.5"})
    assert started(plan) == {"central_node": {"arena": [0, 0, 30, 20.5]}}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"robts": "5"}, "did you mean robots"),
        ({"robots": "2.5"}, "robots must be a whole number"),
        ({"robots": "1e9"}, "robots must be finite and between"),
        ({"radio_range": "far"}, "radio_range must be a number"),
        ({"radio_range": "nan"}, "radio_range must be a positive"),
        ({"rviz": "maybe"}, "rviz must be true or false"),
        ({"agents": "processes", "robots": "200"}, "use agents:=swarm"),
        ({"agent_method": "mds-map"}, "method must be one of distributed"),
        ({"params_file": "/no/such.yaml"}, "cannot read /no/such.yaml"),
        ({"params_file": str(ROOT / "config/swarm.rviz")}, "ros__parameters"),
    ],
)
def test_bad_arguments_are_refused_before_anything_starts(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        plans.simulation(arguments)


@given(
    st.sampled_from(sorted(plans.SIMULATION_ARGUMENTS.keys() - {"params_file"})),
    st.one_of(st.text(max_size=8), st.floats().map(str), st.sampled_from(["1,2;3", "²", "[]"])),
)
def test_any_argument_gives_a_plan_or_a_refusal(name, text):
    try:
        plan = plans.simulation({name: text})
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert plan[0].executable == "simulator_node"


@given(st.lists(st.tuples(*[st.floats(-1e7, 1e7)] * 2), min_size=1, max_size=4).map(tuple))
def test_positions_survive_being_a_parameter(points):
    assert settings_from(Scenario, {"anchors": as_parameter(points)}).anchors == points
    robot = settings_from(RobotSettings, {"anchor_position": as_parameter(points[0])})
    assert robot.anchor_position == points[0]


@pytest.mark.parametrize("name", ["agent", "central"])
def test_the_shipped_parameter_files_hold_the_defaults(name):
    text = (ROOT / f"config/{name}.yaml").read_text()
    values = yaml.safe_load(text)["/**"]["ros__parameters"]
    assert values.items() <= defaults(*plans.SETTINGS[f"{name}_node"]).items()


def test_every_parameter_is_described():
    assert DESCRIPTIONS.keys() == PARAMETERS


def test_only_a_crowd_on_localhost_gets_the_discovery_profile():
    def profile(count, **inherited):
        return processes.environment(count, inherited).get("FASTDDS_DEFAULT_PROFILES_FILE")

    assert Path(profile(40, ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")).is_file()
    assert profile(5, ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST") is None
    assert profile(40) is None
    assert profile(40, ROS_LOCALHOST_ONLY="1", FASTRTPS_DEFAULT_PROFILES_FILE="mine.xml") is None


def test_two_runs_never_share_a_domain():
    with processes.private_domain() as one, processes.private_domain() as other:
        assert one["ROS_DOMAIN_ID"] != other["ROS_DOMAIN_ID"]
        assert one["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"


def test_the_reference_names_every_parameter_of_the_nodes():
    reference = (ROOT / "docs/parameters.md").read_text()
    ours = PARAMETERS - defaults(Scenario).keys()
    assert [name for name in ours if f"`{name}`" not in reference] == []
