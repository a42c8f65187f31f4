"""Show a site file, or move it into another frame.

SITE is what rfl localize --save-site has written. Its anchors and beacons are listed
with their deviations. With --frame or --onto, they are first moved, all as one."""

import argparse
import logging
from dataclasses import replace

from ..analysis import surveys
from ..files.floor_plans import read_floor_plan
from ..files.sites.reading import read_site
from ..files.sites.writing import write_site
from ..files.tables.positions import read_positions
from ..model.site.site import Site
from . import options, summary

EXAMPLES = """examples:
  rfl site site.yaml --plot site.png
  rfl site site.yaml --frame door,window,shelf -o site.yaml
  rfl site site.yaml --onto on_plan.csv --floor-plan map.yaml --plot site.png -o site.yaml"""

_FRAME_HELP = "put beacon A at the origin, B along the x axis, and any C at a positive y"
_ONTO_HELP = "id,x,y of two or more beacons, such as where they are on a floor plan"

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, either = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("site", metavar="SITE")
    either("--frame", metavar="A,B[,C]", help=_FRAME_HELP)
    either("--onto", metavar="FILE", help=_ONTO_HELP)
    add("-o", "--output", metavar="FILE", help="write the site there, which may be SITE itself")
    add("--plot", metavar="FILE", help="draw it, as .png, .pdf or .svg")
    add("--floor-plan", metavar="FILE", help="a Nav2 map's YAML file, to draw it on")
    options.add_format_options(parser, {"--columns": "of the file of --onto"})


def run(args: argparse.Namespace) -> None:
    options.check_outputs([args.output, args.plot], [args.onto, args.floor_plan])
    options.check_outputs([args.plot], [args.site])
    options.check_plot(args.plot)
    plan = read_floor_plan(args.floor_plan) if args.floor_plan else None
    site = _moved(read_site(args.site), args)
    estimate = replace(surveys.as_estimate(site), floor_plan=plan, site=site)
    if args.plot:
        from ..analysis.plots.maps import map_figure

        options.write_figure(args.plot, map_figure(estimate, title=args.site)[0])
    if args.output:
        write_site(args.output, site)
    elif args.frame or args.onto:
        _log.warning(f"{args.site} is unchanged; -o writes the moved site")
    rows = [["id", *"xyz"[: site.dimension], "deviation (m)"]]
    for radio in estimate:
        fix = estimate[radio]
        assert fix.position is not None
        deviation = summary.figure(fix.sigma) if radio in site.beacons else "anchor"
        rows.append(
            [radio, *(f"{round(value, 3) + 0:.3f}" for value in fix.position.tolist()), deviation]
        )
    print("\n".join([summary.table(rows), *summary.describe_weak(estimate)]))


def _moved(site: Site, args: argparse.Namespace) -> Site:
    if args.frame:
        return site.moved(
            surveys.named_frame(site, [part.strip() for part in args.frame.split(",")])
        )
    if not args.onto:
        return site
    poses = read_positions(
        args.onto, site.dimension, options.table_format(args, "--columns"), timed=False
    )
    move, misses = surveys.laid_onto(site, poses.last_places())
    worst = max(misses, key=misses.__getitem__)
    miss = summary.figure(misses[worst])
    print(f"Of the places in {args.onto}, {worst!r} is missed most, by {miss} m.")
    return replace(site.moved(move), datum=poses.datum)
