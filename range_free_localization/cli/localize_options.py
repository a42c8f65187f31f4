"""The options of `rfl localize`."""

import argparse

from ..estimators.registry import BUILT_IN
from ..estimators.settings import Settings
from ..files.adapters.description import shipped
from ..files.tables.columns import RANGE_UNITS
from ..files.tables.links import FORMATS
from ..model.factors import KINDS
from . import options

EXAMPLES = """examples:
  rfl localize links.csv                       a relative map, on standard output
  rfl localize links.csv --anchors anchors.csv -o map.csv --plot map.png
  rfl localize links.csv --anchors anchors.csv --truth truth.csv --method dv-hop
  rfl localize log.txt --columns source,target,pdr     a table without a header
  rfl localize links.csv --anchors anchors.csv --odometry odometry.csv -o poses.csv
  rfl localize links.csv --anchors anchors.csv --smooth -o poses.csv    with hindsight
  rfl localize links.csv --odometry odometry.csv --smooth --save-site site.yaml -o poses.csv
  rfl localize my_bag --truth my_bag -o poses.csv --plot run.gif
  rfl localize mqtt.log --adapter espresense --anchors rooms.csv     a radio's own log
  my_driver | rfl localize - --anchors anchors.csv     poses as the links come"""
IGNORABLE = (*KINDS, "odometry")

_METHOD_HELP = (
    "auto (the default, the most accurate), " + ", ".join(BUILT_IN[1:]) + ", or an added one"
)
_ARENA_HELP = "a box that holds every robot, lowest corner first, such as 0,0,30,20"
_IGNORE_HELP = f"leave out any of {','.join(IGNORABLE)}"
_LEARNED = "; it is learned, from this start (default: {})"
_NOISE_HELP = "share of a second's distance" + _LEARNED.format(Settings.odometry_noise)
_DRIFT_HELP = "degrees per root second of motion" + _LEARNED.format(Settings.heading_drift)
_LISTENERS_HELP = "the ids that report all they hear, such as 'gw[0-9]+' (default: inferred)"
_DATUM_HELP = "the origin of the map, for anchors in degrees (default: the first anchor)"
_OUTPUT_HELP = (
    ".csv, .tsv, .json, .jsonl or .xlsx; .tum for evo; .mcap for RViz; .rrd for rfl watch "
    "(default: CSV on standard output)"
)
_OWN_HELP = "such as compass=imu/data,height=sonar (default: compass and height)"
_ADAPTERS = ", ".join(shipped())
_TIME_HELP = (
    "follow gives a map per update, and pool one map from all samples "
    "(default: follow if there is odometry or the links show motion)"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("links", metavar="LINKS")
    add("--anchors", metavar="FILE", help="robots at known places: id,x,y[,z][,yaw] or id,lat,lon")
    add("--datum", type=options.numbers, metavar="LAT,LON", help=_DATUM_HELP)
    add("--method", default="auto", metavar="NAME", help=_METHOD_HELP)
    add("--radio-range", type=float, metavar="R", help="in metres; only hop-terrain must have it")
    add("--dimension", type=int, choices=(2, 3), default=2, help="default: 2")
    add("--arena", type=options.numbers, metavar="BOX", help=_ARENA_HELP)
    add("--floor-plan", metavar="FILE", help="a Nav2 map's YAML file, which robots keep to")
    add("--listeners", metavar="PATTERN", help=_LISTENERS_HELP)
    add("--ignore", type=options.names, default=[], metavar="NAMES", help=_IGNORE_HELP)
    add("-o", "--output", metavar="FILE", default="-", help=_OUTPUT_HELP)
    add("--robot", metavar="ID", help="write only this robot's poses")
    add("--plot", metavar="FILE", help="draw the map, as .png, .pdf or .svg; a run as .gif")
    add("--truth", metavar="FILE", help="true positions, or a bag, only to report the error")
    add("--format", choices=FORMATS, help="what LINKS is (default: told from its content)")
    add("--range-unit", choices=RANGE_UNITS, help="of the ranges in LINKS (default: m)")
    add("--tag", metavar="ID", help="who listens, if no column of LINKS says")
    add(
        "--adapter",
        metavar="NAME",
        help=f"for a radio's own log or bag: {_ADAPTERS}, or a YAML file",
    )
    add("--aliases", metavar="FILE", help="address,id: the robot that each address belongs to")
    add = parser.add_argument_group("a survey").add_argument
    add("--site", metavar="FILE", help="start from what an earlier run has saved")
    add("--save-site", metavar="FILE", help="write the beacons, the anchors and the calibration")
    add("--still", metavar="PATTERN", help="the ids that stand still (default: inferred)")
    add = parser.add_argument_group("a bag's topics").add_argument
    add("--pair-topics", default="", metavar="P", help="such as /uwb/<observer>/<peer>")
    add("--odom-topic", default="odom", metavar="T", help="in a robot's namespace (default: odom)")
    add("--own-topics", default="", metavar="L", help=_OWN_HELP)
    add = parser.add_argument_group("a run over time").add_argument
    add("--odometry", metavar="FILE", help="time,id,x,y[,z],yaw in each robot's own frame")
    add("--smooth", action="store_true", help="give each pose from the whole log, later rows too")
    add("--odometry-noise", type=float, metavar="X", help=_NOISE_HELP)
    add("--heading-drift", type=float, metavar="X", help=_DRIFT_HELP)
    add("--origin", metavar="ID", help="without anchors: the robot whose first pose is the origin")
    add("--time", choices=("auto", "follow", "pool"), default="auto", help=_TIME_HELP)
    add("--period", type=float, metavar="S", help="between updates (default: as scanned, or 1)")
    add("--packet-loss", type=float, default=0.0, metavar="P", help="share of beacons agents miss")
    tables = {"--columns": "of LINKS; for a matrix or a column per anchor, one of range, rssi, pdr"}
    tables |= {f"--{name}-columns": "of that file" for name in ("anchor", "truth", "odometry")}
    options.add_format_options(parser, tables)
