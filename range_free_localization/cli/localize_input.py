"""Read what `rfl localize` is given: files, or a log that is still being written."""

import argparse
import logging
import signal
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..files.adapters.description import read_description
from ..files.aliases import read_aliases
from ..files.bags.topics import Layout
from ..files.link_log import LinkLog
from ..files.matching import check_ids, only_robot
from ..files.playback import Playback
from ..files.recording import Recording
from ..files.sites.joining import datum_of, joined
from ..files.sites.reading import read_site
from ..files.sources import read_log, read_recording
from ..files.tables.columns import TableFormat
from ..files.tables.live import LiveLog, Pipe, is_live, opened
from ..files.tables.positions import read_anchors, read_odometry
from ..files.text import STANDARD_STREAM, Opened, PathLike
from ..model.errors import require_choice
from ..model.site.geodesy import Datum
from ..model.site.site import Site
from . import options
from .localize_options import IGNORABLE
from .notes import progress, show_notes

_log = logging.getLogger(__name__)


class Input(NamedTuple):
    recording: Recording  # Of a live log, only the start.
    live: LiveLog | None
    site: Site | None

    def playback(self, period: float | None, tracked: bool) -> Playback:
        if self.live is None:
            return self.recording.playback(period, tracked)
        return self.recording.followed_live(_until_interrupted(self.live), period, tracked)


def read_input(args: argparse.Namespace) -> Input:
    for name in args.ignore:
        require_choice("--ignore", name, IGNORABLE)
    site = read_site(args.site) if args.site else None
    datum = datum_of(site, Datum.of(args.datum))
    form = options.table_format(args, "--anchor-columns", datum)
    anchors = read_anchors(args.anchors, args.dimension, form, timed=True) if args.anchors else None
    site = joined(
        site,
        *((anchors.last_places(), anchors.deviations()) if anchors else ({}, {})),
        args.dimension,
    )
    adapter = read_description(args.adapter) if args.adapter else None
    layout = Layout(args.pair_topics, args.odom_topic, adapter, args.own_topics)
    layout = layout._replace(aliases=read_aliases(args.aliases, args.encoding))
    form = options.table_format(args, "--columns", datum)
    form = replace(form, purpose="link", range_unit=args.range_unit, tag=args.tag)
    # Their zeros still mean no link.
    form = replace(form, ignored={*args.ignore} - {"pdr", "range"})
    form = replace(
        form, anchors={*(anchors.ids if anchors else ()), *(site.places if site else ())}
    )
    links, live = _open_links(args, form, layout)
    with progress("reading") as report:
        recording = read_recording(
            links, args.dimension, form, anchors, args.format, layout, report
        )
    if args.odometry:
        tag = args.tag or only_robot(recording.links.ids, form.anchors)
        form = replace(options.table_format(args, "--odometry-columns"), purpose="odom", tag=tag)
        odometry = read_odometry(args.odometry, args.dimension, form)
        check_ids(f"the robots in {args.odometry}", odometry.ids, recording.links.ids)
        recording = recording.with_odometry(odometry)
    return Input(recording.without(args.ignore), live, site)


def _open_links(
    args: argparse.Namespace, form: TableFormat, layout: Layout
) -> tuple[PathLike, LiveLog | None]:
    if args.links != STANDARD_STREAM or args.time == "pool" or args.smooth or sys.stdin.seekable():
        return args.links, None

    def parse(source: Opened) -> LinkLog:
        return read_log(source, replace(form, live=True), args.format, layout).without(args.ignore)

    pipe = Pipe()
    if not is_live(
        pipe, parse, needs_period=args.period is None, waiting=lambda: show_notes(once=True)
    ):
        return Opened(STANDARD_STREAM, pipe), None
    if args.time == "auto":
        _log.warning("standard input is live, so poses come as it does; --time pool waits instead")
    return opened(pipe.lines), LiveLog(pipe, parse)


def _until_interrupted(log: LiveLog) -> Iterator[LinkLog | None]:
    """Ctrl-C is how a live log ends, so it loses neither the result nor the summary."""
    before = {
        number: signal.signal(number, lambda *_: log.pipe.stop())
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield from log
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
