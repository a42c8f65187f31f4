"""Plans are read as Nav2's map server reads them."""

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from range_free_localization.files.floor_plans import read_floor_plan
from range_free_localization.model.errors import InputError
from range_free_localization.model.site.floor_plan import FREE, UNKNOWN, WALL

GREYS = np.uint8([[254, 205, 0], [254, 254, 150]])  # The top row comes first.
USUAL = {"image": "map.pgm", "resolution": 1.0, "origin": [10, 20, 0], "negate": 0}
USUAL |= {"occupied_thresh": 0.65, "free_thresh": 0.196}


def plan_of(folder, picture=None, encoding="utf-8", **changes):
    given = {name: value for name, value in (USUAL | changes).items() if value is not None}
    if picture is not False:
        (picture or Image.fromarray(GREYS)).save(folder / given["image"])
    text = yaml.safe_dump(given).replace("\n", "\r\n")
    (folder / "map.yaml").write_bytes(text.encode(encoding))
    return read_floor_plan(folder / "map.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("image", ["map.pgm", "map.png"])
def test_the_origin_is_the_lower_left_corner(tmp_path, image, encoding):
    plan = plan_of(tmp_path, image=image, encoding=encoding)
    points = np.array([[10.5, 21.5], [11.5, 21.5], [12.5, 21.5], [12.5, 20.5], [9.5, 20.5]])
    assert plan.at(points).tolist() == [FREE, UNKNOWN, WALL, UNKNOWN, UNKNOWN]


def test_the_origins_yaw_is_ignored_as_nav2_ignores_it(tmp_path, caplog):
    plan = plan_of(tmp_path, origin=[10, 20, np.pi / 2])
    assert plan.at(np.array([[10.5, 21.5], [12.5, 21.5]])).tolist() == [FREE, WALL]
    assert "yaw is ignored" in caplog.text


@pytest.mark.parametrize(
    ("changes", "top", "bottom"),
    [
        ({"negate": 1}, [WALL, WALL, FREE], [WALL, WALL, UNKNOWN]),
        ({"negate": True}, [WALL, WALL, FREE], [WALL, WALL, UNKNOWN]),
        ({"free_thresh": 0.25}, [FREE, FREE, WALL], [FREE, FREE, UNKNOWN]),
        ({"occupied_thresh": 0.4}, [FREE, UNKNOWN, WALL], [FREE, FREE, WALL]),
        ({"mode": "Scale"}, [FREE, FREE, WALL], [FREE, FREE, UNKNOWN]),
        ({"mode": "raw"}, [UNKNOWN, UNKNOWN, FREE], [UNKNOWN] * 3),
    ],
)
def test_negate_the_thresholds_and_the_modes(tmp_path, changes, top, bottom):
    assert plan_of(tmp_path, **changes).cells.tolist() == [bottom, top]


def test_colour_sixteen_bits_and_transparency(tmp_path):
    grey = plan_of(tmp_path).cells
    for picture in (Image.fromarray(GREYS).convert("RGB"), Image.fromarray(GREYS * np.uint16(257))):
        assert (plan_of(tmp_path, picture, image="map.png").cells == grey).all()
    alpha = np.uint8([[255, 255, 254], [0, 255, 255]])
    cells = plan_of(tmp_path, Image.fromarray(np.dstack([GREYS, alpha])), image="map.png").cells
    assert cells.tolist() == [[UNKNOWN, FREE, UNKNOWN], [FREE, UNKNOWN, UNKNOWN]]


def test_a_large_fine_plan_keeps_its_thin_walls(tmp_path):
    greys = np.full((4000, 4000), 254, np.uint8)
    greys[:, 2001] = 0
    plan = plan_of(tmp_path, Image.fromarray(greys), resolution=0.05, origin=[0, 0, 0])
    assert plan.walls_between(np.array([[99.0, 5]]), np.array([[101.0, 6]])) == 1
    assert plan.clearance(np.array([98.0, 50])) == pytest.approx(1.9, abs=0.11)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"picture": False}, "cannot read the image .*map.pgm: No such file"),
        ({"resolution": None}, "resolution is missing"),
        ({"resolution": "fine"}, "resolution must be a number"),
        ({"resolution": 0}, "resolution must be 0.0001 to 100"),
        ({"origin": [1, 2]}, "origin must be x, y and yaw"),
        ({"mode": "binary"}, "mode must be one of trinary"),
        ({"free_thresh": 0.9}, "free_thresh must be"),
        ({"picture": Image.new("L", (3, 3))}, "no free cell"),
    ],
)
def test_a_bad_plan_is_one_line(tmp_path, changes, complaint):
    with pytest.raises(InputError, match=f"map.yaml: .*{complaint}"):
        plan_of(tmp_path, **changes)


@pytest.mark.parametrize("side", [10_001, 100_000])
def test_a_huge_image_is_refused_by_its_header(tmp_path, side):
    (tmp_path / "map.pgm").write_bytes(b"P5\n%d %d\n255\n" % (side, side))
    with pytest.raises(InputError, match="100,000,000 cells"):
        plan_of(tmp_path, False)


@given(st.integers(0, 16), st.binary(max_size=4))
def test_a_damaged_image_gives_a_plan_or_a_refusal(tmp_path_factory, cut, noise):
    folder, whole = tmp_path_factory.mktemp("plan"), b"P5\n3 2\n255\n" + GREYS.tobytes()
    (folder / "map.pgm").write_bytes(whole[:cut] + noise + whole[cut + 1 :])
    try:
        assert (plan_of(folder, False).cells == FREE).any()
    except InputError as error:
        assert "\n" not in str(error)
