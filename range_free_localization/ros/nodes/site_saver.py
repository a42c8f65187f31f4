"""The service that writes what a node has learned to its `site_file`."""

from collections.abc import Callable
from dataclasses import replace

from std_srvs.srv import Trigger

from ...files.sites.writing import write_site
from ...model.errors import InputError
from ...model.estimate import Estimate
from ..runtime import BaseNode
from ..site import Site

SERVICE = "~/save_site"


def offer_saving(node: BaseNode, site: Site, last: Callable[[], Estimate | None]) -> None:
    """`last` gives the newest estimate that has a site, if there has been any."""

    def save() -> str:
        if not site.file:
            raise InputError("the node has no site_file to write; start it with one")
        if (estimate := last()) is None or estimate.site is None or not estimate.site.places:
            raise InputError(f"nothing has been surveyed yet, so {site.file} is unchanged")
        if site.anchors and not estimate.anchored and len(site.anchors) > 1:
            raise InputError("the survey is not in the anchors' frame yet; drive past two of them")
        write_site(
            site.file, replace(estimate.site, datum=site.earth if estimate.anchored else None)
        )
        return f"saved {len(estimate.site.beacons):,} beacons to {site.file}"

    def answer(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            response.success, response.message = True, save()
        except InputError as error:
            response.success, response.message = False, str(error)
        node.get_logger().info(response.message)
        return response

    node.responder.open(Trigger, SERVICE, answer)
