"""A floor plan as a world: where robots can stand, and how they drive round its walls."""

from collections import deque

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.geometry import lengths
from ..model.site.floor_plan import FloorPlan

RADIUS = 0.2  # m that a robot keeps from walls
SPACING = 0.3  # m between the points that it plans over, so that no door is missed
MAX_POINTS = 1_000_000


class Building:
    """Only the largest connected part of the free space is used."""

    def __init__(self, plan: FloorPlan) -> None:
        self.plan, step = plan, max(round(SPACING / plan.resolution), 1)
        if plan.cells.size > MAX_POINTS * step**2:
            raise InputError(
                f"the simulator takes plans of up to {MAX_POINTS * SPACING**2:,.0f} m²"
            )
        rows, columns = np.mgrid[: plan.cells.shape[0] : step, : plan.cells.shape[1] : step]
        points = plan.in_map(np.dstack([columns, rows]) + 0.5)
        parts, count = ndimage.label(plan.clearance(points) >= RADIUS)
        if not count:
            raise InputError("the floor plan has no place that is wide enough for a robot")
        free = parts == np.bincount(parts.ravel())[1:].argmax() + 1
        self.points, number = points[free], np.where(free, free.cumsum().reshape(free.shape), 0)
        ends = np.hstack(
            [
                [number[:-1].ravel(), number[1:].ravel()],
                [number[:, :-1].ravel(), number[:, 1:].ravel()],
            ]
        )
        first, second = ends[:, ends.all(axis=0)] - 1
        self._graph = coo_matrix((np.ones(len(first)), (first, second)), (free.sum(),) * 2).tocsr()

    def scatter(self, count: int, rng: np.random.Generator) -> Array:
        jitter = rng.uniform(-RADIUS / 2, RADIUS / 2, (count, 2))
        return self.points[rng.integers(len(self.points), size=count)] + jitter

    def corners(self) -> Array:
        return self.points[[self._nearest(corner) for corner in self.plan.corners]]

    def route(self, start: Array, goal: Array) -> deque[Array]:
        """The bends of a short way, and the goal."""
        before = dijkstra(self._graph, False, self._nearest(goal), True)[1]
        way = [self._nearest(start)]
        while before[way[-1]] >= 0:
            way.append(before[way[-1]])
        ahead, bends = self.points[way], deque[Array]()
        while len(ahead):
            lines = start + np.linspace(0, 1, 2 * len(ahead))[:, None, None] * (ahead - start)
            visible = np.flatnonzero(self.plan.clearance(lines).min(axis=0) >= RADIUS)
            farthest = visible.max(initial=0)
            bends.append(start := ahead[farthest])
            ahead = ahead[farthest + 1 :]
        return bends

    def _nearest(self, point: Array) -> int:
        return int(lengths(self.points - point).argmin())


class Tours:
    """Each robot drives from one random place in the building to the next."""

    def __init__(self, building: Building, speed: float, rng: np.random.Generator) -> None:
        self._building, self._speed, self._rng = building, speed, rng
        self._routes: dict[int, tuple[Array, deque[Array]]] = {}  # With where it should be now.

    def displacements(self, positions: Array, dt: float) -> Array:
        """A step ends at a bend, so that it never cuts a corner."""
        steps = np.zeros_like(positions)
        for i, here in enumerate(positions):
            expected, route = self._routes.get(i, (here, deque()))
            if (
                not route or lengths(expected - here) > self._speed * dt + SPACING
            ):  # It was carried.
                route = self._building.route(here, self._building.scatter(1, self._rng)[0])
            steps[i] = route[0] - here
            if (left := lengths(steps[i])) > self._speed * dt:
                steps[i] *= self._speed * dt / left
            else:
                route.popleft()
            self._routes[i] = here + steps[i], route
        return steps
