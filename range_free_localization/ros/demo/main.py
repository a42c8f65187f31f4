"""A simulated swarm localizes itself, and leaves a picture: `make demo`."""

import importlib.util
import sys
from collections import defaultdict, deque
from collections.abc import Generator, Sequence
from pathlib import Path

from ...agent.settings import AgentSettings
from ...analysis.plots import figures
from ...analysis.plots.maps import draw_map
from ...analysis.plots.runs import draw_own_frame
from ...estimators.settings import Settings
from ...estimators.tracking.tracker import Tracker
from ...files.floor_plans import read_floor_plan
from ...model.errors import InputError, require_between
from ...model.estimate import Estimate
from ...runners.swarm import Swarm
from ...simulation.scenario import Scenario
from ..launching import plans
from ..launching.processes import stop_signals
from ..options import convert, settings_from
from ..settings import DAY, NodeSettings, PlanSettings, simulated_world
from ..visualization.comparison import Comparison, Moment, error, summary

OWN_ARGUMENTS = {
    "duration": plans.Argument("Seconds to run for.", "30"),
    "picture": plans.Argument("Where the result is drawn.", "out/demo.png"),
    "in_memory": plans.Argument("Whether to do without ROS even where it is installed.", "false"),
}
MOVING = {"motion": "waypoint", "odometry": "1"}  # The world, if no argument says anything of it.
LINES = 15  # of progress, however long the run
TRAIL = 20  # updates that are drawn of a map without anchors
TITLES = {"central": "Central node", "agents": "Agents"}

History = dict[str, list[tuple[float, float]]]  # Each estimator's (time, error).


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    if {"-h", "--help"} & set(words):
        print('usage: make demo ARGS="name:=value ..."\n')
        for name, (description, default) in (OWN_ARGUMENTS | plans.SIMULATION_ARGUMENTS).items():
            if name != "rviz":
                print(f"  {name:19}{description}{f' Normally {default}.' * bool(default)}")
        return 0
    try:
        with stop_signals() as signals:
            _demonstrate(plans.parse_arguments(words), signals)
    except (InputError, OSError) as problem:
        print(f"error: {problem}", file=sys.stderr)
        return 2
    return 0


def _demonstrate(arguments: dict[str, str], signals: list[int]) -> None:
    own = {name: arguments.pop(name, default) for name, (_, default) in OWN_ARGUMENTS.items()}
    duration, picture = convert("duration", own["duration"], float), Path(own["picture"])
    require_between("duration", duration, 1, DAY)
    figures.figure_format(picture)
    arguments = arguments or MOVING
    plan = plans.simulation({**arguments, "rviz": "false"})
    picture.parent.mkdir(parents=True, exist_ok=True)

    if convert("in_memory", own["in_memory"], bool):
        moments = _in_memory(plans.simulation_values(arguments), signals)
    elif importlib.util.find_spec("rclpy") is None:
        print("No ROS 2 here, so the same swarm runs in memory, without DDS.")
        moments = _in_memory(plans.simulation_values(arguments), signals)
    else:
        from .live import over_dds

        moments = over_dds(plan, _estimators(plans.simulation_values(arguments)), signals)

    history: History = defaultdict(list)
    moment, next_line = None, 0.0
    recent: deque[Estimate] = deque(maxlen=TRAIL)
    for moment in moments:
        scores = {name: comparison.score() for name, comparison in moment.comparisons.items()}
        recent.append([*moment.comparisons.values()][-1].estimate)
        for name, result in scores.items():
            history[name].append((moment.time, error(result)))
        if moment.time >= min(next_line, duration):
            next_line += duration / LINES
            columns = "".join(f"{name}: {summary(s):46}" for name, s in scores.items())
            print(f"{moment.time:4.0f} s   {columns.rstrip()}", flush=True)
        if moment.time >= duration:
            break
    moments.close()
    if moment is not None:
        if building := plan[0].parameters.get("floor_plan"):
            for comparison in moment.comparisons.values():
                comparison.estimate.floor_plan = read_floor_plan(building)
        _draw(moment, history, recent, picture)
        print(f"The result is drawn in {picture}")


def _estimators(given: plans.Values) -> list[str]:
    running = {"central": plans.flag(given, "central"), "agents": given["agents"] != "none"}
    if not any(running.values()):
        raise InputError("with central:=false and agents:=none, nothing would be localized")
    return [name for name, runs in running.items() if runs]


def _in_memory(given: plans.Values, signals: list[int]) -> Generator[Moment, None, None]:
    if plans.flag(given, "goals"):
        raise InputError("goals:=true drives robots by their topics, and so needs ROS 2")
    scenario = settings_from(Scenario, given)
    world, period = simulated_world(scenario), 1 / settings_from(NodeSettings, given).update_rate
    plan = world.plan if settings_from(PlanSettings, given).use_floor_plan else None
    tracker = Tracker(settings_from(Settings, plans.central_values(given)), plan)
    agents = settings_from(AgentSettings, plans.agent_values(given))
    swarm = Swarm(agents, scenario.packet_loss, scenario.seed, plan)
    while not signals:
        snapshot, comparisons = world.snapshot(), {}
        for name in _estimators(given):
            estimate = (tracker if name == "central" else swarm).update(snapshot)
            rows = [world.index[robot] for robot in estimate.ids]
            comparisons[name] = Comparison(estimate, world.positions[rows], world.headings[rows])
        yield Moment(world.time, snapshot.network, comparisons)
        world.step(period)


def _draw(moment: Moment, history: History, recent: Sequence[Estimate], picture: Path) -> None:
    count = len(moment.comparisons) + (not recent[-1].anchored)
    figure = figures.new_figure(4.8 * count + 3.4, 5.2)
    *maps, chart = figure.subplots(1, count + 1, gridspec_kw={"width_ratios": [1] * count + [0.7]})
    for axes, (name, comparison), colour in zip(
        maps, moment.comparisons.items(), figures.SERIES, strict=False
    ):
        title = f"{TITLES[name]}: {summary(comparison.score())}"
        draw_map(axes, comparison.estimate, moment.network, comparison.truth, title, labels=False)
        chart.plot(*zip(*history[name], strict=True), color=colour, label=TITLES[name])
    if not recent[-1].anchored:
        draw_own_frame(maps[-1], recent)
    figures.style_chart(chart, "time (s)", "RMSE (m)", "Error against the truth")
    chart.set(xlim=(0, None), ylim=(0, None))
    chart.legend(frameon=False)
    figures.save_figure(figure, picture)
