"""For this arena, this many robots and this radio: which radio range, and how many anchors,
reach a wanted error?

Each option is tried on simulated worlds. It reaches the goal in a world if every robot is
placed and the RMSE is within --error. Defaults are in brackets."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict

from ..analysis import planning
from ..analysis.bounds import Bound, critical_range, hop_terrain_bound, mds_map_bound
from ..analysis.planning import Goal, Option
from ..simulation.scenario import Scenario
from . import options
from .notes import progress
from .scenario_options import FIELDS, add_scenario_options, scenario_of
from .summary import as_json, figure, table
from .workers import parallel_map, usual_jobs

EXAMPLES = """examples:
  rfl plan --robots 50 --side 30 --error 1.5
  rfl plan --robots 200 --side 100 --alpha 0.5 --beta 1 --error 3 --plot plan.png
  rfl plan --robots 80 --shape c --error 2 --ranges 8,12 --anchor-counts 4,6,10 --json"""
GIVEN = tuple(
    name
    for name in FIELDS[: FIELDS.index("motion")]
    if name not in ("anchors", "anchor_count", "radio_range")
)
FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--error", type=float, required=True, metavar="M", help="the wanted RMSE, in metres")
    add("--confidence", type=float, default=Goal.confidence, metavar="P", help="of worlds [0.9]")
    add("--method", default="auto", metavar="NAME", help="as in localize [auto]")
    add("--ranges", type=options.numbers, metavar="R,R", help="[1.25 to 4 critical ranges]")
    add("--anchor-counts", type=counts, metavar="N,N", help="[4,8,16; in 3D, 8,16,32]")
    add("--layout", choices=planning.LAYOUTS, default=Goal.layout, help="of the anchors [spread]")
    add("--trials", type=int, default=Goal.trials, metavar="N", help="worlds per option [10]")
    add("--jobs", type=int, default=usual_jobs(), metavar="N", help="processes [one per core]")
    add("--json", action="store_true", help="print JSON")
    add("--plot", metavar="FILE", help="draw the options, as .png, .pdf or .svg")
    add_scenario_options(parser, GIVEN)


def counts(text: str) -> list[int]:
    """An argparse type for whole numbers parted by commas."""
    return [int(part) for part in text.split(",")]


def run(args: argparse.Namespace) -> None:
    options.check_outputs([args.plot])
    options.check_plot(args.plot)
    scenario = scenario_of(args, GIVEN)
    goal = Goal(args.error, args.confidence, args.trials, args.method, args.layout)
    ranges = args.ranges or planning.usual_ranges(scenario)
    anchor_counts = args.anchor_counts or planning.usual_anchor_counts(scenario)
    with parallel_map(args.jobs) as mapper, progress("simulating") as report:
        tried = planning.survey(scenario, goal, ranges, anchor_counts, report, mapper)
    answers, critical = planning.shortest_ranges(tried, goal), critical_range(scenario)
    best = answers[0] if answers else planning.closest(tried)
    chosen = planning.deployed(scenario, goal.layout, best.anchors, best.radio_range)
    bounds = [mds_map_bound(chosen), hop_terrain_bound(chosen)]
    if args.plot:
        from ..analysis.plots.planning import plan_figure

        options.write_figure(args.plot, plan_figure(tried, goal, critical))
    if args.json:
        given = {"version": FORMAT_VERSION, "goal": goal, "scenario": asdict(chosen)}
        found = {"answers": answers, "options": tried, "critical_range": critical, "bounds": bounds}
        print(as_json(given | found))
    else:
        parts = [_table(tried), _answer(answers, best, goal, chosen), _theory(chosen, bounds)]
        print("\n\n".join(parts))


def _table(tried: Sequence[Option]) -> str:
    header = ["anchors", "range (m)", "neighbours", "connected", "placed", "RMSE (m)"]
    rows = [
        [
            str(o.anchors),
            f"{o.radio_range:g}",
            f"{o.neighbors:.1f}",
            f"{o.connected:.0%}",
            f"{o.placed:.1%}",
            figure(o.rmse_median),
            f"{figure(o.rmse_p10)} to {figure(o.rmse_p90)}",
            f"{o.reached:.0%}",
        ]
        for o in tried
    ]
    return table([[*header, "80% of worlds", "goal reached"], *rows])


def _answer(answers: Sequence[Option], best: Option, goal: Goal, chosen: Scenario) -> str:
    wanted = f"{goal.error:g} m with {goal.method} in {goal.confidence:.0%} of {goal.trials} worlds"
    if not answers:
        return (
            f"No option tried reaches {wanted}. The closest is {best.anchors} anchors and a range "
            f"of {best.radio_range:g} m.\nTry other --ranges or --anchor-counts, more robots, or "
            "radios that --measure rssi or range."
        )
    lines = [f"To reach {wanted}:"]
    lines += [f"  {o.anchors} anchors and a radio range of {o.radio_range:g} m" for o in answers]
    if not isinstance(chosen.anchors, str):
        places = ";".join(",".join(f"{x:.4g}" for x in position) for position in chosen.anchors)
        lines.append(f"The {best.anchors} anchors stand at {places}")
    return "\n".join(lines)


def _theory(chosen: Scenario, bounds: Sequence[Bound]) -> str:
    lines = [
        f"The critical range is {figure(critical_range(chosen))} m: below it, expect lone robots.",
        f"The paper's theorems, at a range of {chosen.radio_range:g} m:",
    ]
    for bound in bounds:
        unit = "m²" if bound.measure == "d_inv" else "m"
        claim = f"  {bound.method}: {bound.measure} at most {figure(bound.value)} {unit}"
        lines.append(claim + (", but no guarantee, as it assumes" if bound.unmet else ""))
        lines += [f"    - {hypothesis}" for hypothesis in bound.unmet]
    return "\n".join(lines)
