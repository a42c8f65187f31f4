"""Read a floor plan as Nav2's map server does: a YAML file, and the image that it names."""

import logging
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError, require_between, require_choice
from ..model.site.floor_plan import MAX_CELLS, FloorPlan
from .text import PathLike
from .yaml_files import read_mapping

SHIPPED = {"office": Path(__file__).with_name("plans") / "office.yaml"}
MODES = ("trinary", "scale", "raw")
FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF")  # The first includes PGM.

_log = logging.getLogger(__name__)


def read_floor_plan(path: PathLike) -> FloorPlan:
    """`path` may also be the name of a plan that is `SHIPPED`."""
    path = Path(path).expanduser()
    path = path if path.exists() else SHIPPED.get(str(path), path)
    if path.suffix.lower() in (".pgm", ".png"):
        raise InputError(f"{path} is an image; name the YAML file that gives its scale")
    given = read_mapping(path)
    try:
        for name in ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh"):
            if given.get(name) in (None, ""):
                raise InputError(f"{name} is missing")
        origin = given["origin"] if isinstance(given["origin"], list) else [given["origin"]]
        origin = [_number("origin", value) for value in origin]
        if len(origin) != 3:
            raise InputError(f"origin must be x, y and yaw; got {origin}")
        resolution, table = _number("resolution", given["resolution"]), _occupancies(given)
        grey, opaque = _read_image(path.parent / str(given["image"]))
        occupancy = table[grey]
        if opaque is not None and str(given.get("mode")).lower() != "raw":
            occupancy[~opaque] = -1
        if origin[2]:
            _log.warning(f"{path}: the origin's yaw is ignored, as in AMCL and Nav2's costmaps")
        return FloorPlan(occupancy[::-1], resolution, origin[:2])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_grid(message: Any) -> FloorPlan:
    """An `OccupancyGrid` as a floor plan. AMCL and the costmaps ignore its yaw, and so do we."""
    info = message.info
    _check_size(info.width, info.height)
    if len(message.data) != info.width * info.height:
        raise InputError(f"{len(message.data):,} cells do not fill {info.width} by {info.height}")
    corner = info.origin.position.x, info.origin.position.y
    occupancy = np.asarray(message.data, np.int8).reshape(info.height, info.width)
    return FloorPlan(occupancy, float(info.resolution), corner)


def _occupancies(given: dict[Any, Any]) -> Array:
    """For each of the 256 greys, in the map server's single precision."""
    require_choice("mode", mode := str(given.get("mode", MODES[0])).lower(), MODES)
    free, occupied = (_number(name, given[name]) for name in ("free_thresh", "occupied_thresh"))
    require_between("occupied_thresh", occupied, 0, 1)
    require_between("free_thresh", free, 0, occupied)
    greys = np.arange(256, dtype=np.float32)
    if mode == "raw":
        return np.where(greys <= 100, greys, -1).astype(np.int8)
    dark = greys / np.float32(255)
    dark = dark if _number("negate", given["negate"]) else 1 - dark
    between = np.round(100 * (dark - free) / (occupied - free or 1)) if mode == "scale" else -1
    return np.select([dark <= free, dark >= occupied], [0, 100], between).astype(np.int8)


def _read_image(path: Path) -> tuple[Array, Array | None]:
    """Its greys, and which pixels are opaque if it has transparency."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=FORMATS) as image:
                _check_size(*image.size)  # Only the header has been read so far.
                if image.mode.startswith("I"):  # 16 bits
                    return (np.asarray(image) >> 8).astype(np.uint8), None
                if "A" not in image.getbands() and "transparency" not in image.info:
                    return np.asarray(image.convert("L")), None
                coloured = image.convert("RGBA")
                return np.asarray(coloured.convert("L")), np.asarray(
                    coloured.getchannel("A")
                ) == 255
    except Image.DecompressionBombError:
        raise InputError(f"the image {path} is past the limit of {MAX_CELLS:,} cells") from None
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or "it is not a whole PGM or PNG"
        raise InputError(f"cannot read the image {path}: {cause}") from None


def _check_size(width: int, height: int) -> None:
    if not 0 < width * height <= MAX_CELLS:
        raise InputError(
            f"a floor plan needs 1 to {MAX_CELLS:,} cells; got {width:,} by {height:,}"
        )


def _number(name: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a number; got {str(value)[:40]!r}")
    return number
