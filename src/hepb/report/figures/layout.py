"""Where the boxes, arrows and labels of a flow diagram go. Lengths are in inches."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hepb.model.parts import Flow
from hepb.solvers.program import Array

BOX = np.array([0.3, 0.2])
_COLUMN, _ROW, _STUB = 1.6, 1.35, 0.42
_MOST_COLUMNS = 8
_ALONG = np.linspace(0, 1, 61)[:, None]


@dataclass(frozen=True, eq=False)
class Arrow:
    path: Array
    label_at: Array


def place_boxes(states: Sequence[str], flows: Sequence[Flow], main: set[str]) -> dict[str, Array]:
    """Columns follow the flows from left to right, and each box lies near those that feed it."""
    onward: defaultdict[str, list[str]] = defaultdict(list)
    for flow in flows:
        if flow.source and flow.target:
            onward[flow.source].append(flow.target)
    finished: list[str] = []
    seen: set[str] = set()

    def visit(state: str) -> None:
        seen.add(state)
        for target in sorted(onward[state], key=states.index):
            if target not in seen:
                visit(target)
        finished.append(state)

    for state in states:
        if state not in seen:
            visit(state)
    order = finished[::-1]
    feeders = {s: [f for f in order[:i] if s in onward[f]] for i, s in enumerate(order)}
    column: dict[str, int] = {}
    for state in order:
        column[state] = max((column[f] + 1 for f in feeders[state]), default=0)
    row: dict[str, int] = {}
    for state in sorted(states, key=lambda s: (column[s], s not in main)):
        near = [row[f] for f in feeders[state] if column[f] == column[state] - 1] or [0]
        taken = {row[other] for other in row if column[other] == column[state]}
        free = (r for r in range(-len(states), len(states) + 1) if r not in taken)
        row[state] = min(free, key=lambda r: (abs(r - np.mean(near)), -r))
    band = max(row.values()) - min(row.values()) + 1
    places = {}
    for state in states:
        # A long chain winds back and forth.
        turn, step = divmod(column[state], _MOST_COLUMNS)
        x = _MOST_COLUMNS - 1 - step if turn % 2 else step
        places[state] = np.array([x * _COLUMN, -(row[state] + turn * band) * _ROW])
    return places


def place_arrows(
    places: dict[str, Array], flows: Sequence[Flow], widths: Sequence[float]
) -> list[Arrow]:
    """Each arrow, shortest first, and then each label takes the least crowded of its options."""
    corners = np.array([[x, y] for x in (-1, -0.5, 0, 0.5, 1) for y in (-1, 0, 1)])
    boxes = np.array(list(places.values()))
    ink = [np.concatenate([centre + BOX * corners for centre in boxes])]

    def length(i: int) -> float:
        source, target = flows[i].source, flows[i].target
        return float(np.linalg.norm(places[source] - places[target])) if source and target else 1e3

    def crowding(path: Array) -> float:
        through = (np.abs(path[:, None] - boxes) < BOX + 0.04).all(axis=2).sum()
        close = (
            np.linalg.norm(path[:, None] - np.concatenate(ink[1:] or [np.empty((0, 2))]), axis=2)
            < 0.11
        )
        return float(20 * through + close.any(axis=1).sum())

    paths: dict[int, Array] = {}
    for i in sorted(range(len(flows)), key=length):
        options = _paths(places, flows[i])
        paths[i] = min(options, key=lambda o: crowding(o[0]) + o[1])[0]
        ink.append(paths[i])
    labels: dict[int, Array] = {}
    for i in sorted(paths, key=lambda i: -widths[i]):
        half = np.array([widths[i] / 2, 0.09])
        points = np.concatenate(ink)
        spots = _label_spots(paths[i], half, flows[i])
        labels[i] = min(spots, key=lambda at: (np.abs(points - at) < half + 0.02).all(axis=1).sum())
        ink += [
            labels[i]
            + half * np.array([[x, y] for x in np.linspace(-1, 1, 13) for y in (-1, 0, 1)])
        ]
    return [Arrow(paths[i], labels[i]) for i in range(len(flows))]


def _paths(places: dict[str, Array], flow: Flow) -> list[tuple[Array, float]]:
    """The ways to draw one flow, each with a penalty for being less natural."""
    options = []
    if flow.source and flow.target:
        a, b = places[flow.source], places[flow.target]
        across = np.array([a[1] - b[1], b[0] - a[0]]) / np.linalg.norm(b - a)
        for bend in (0, 0.45, -0.45, 0.9, -0.9, 1.5, -1.5, 2.1, -2.1, 2.8, -2.8):
            middle = (a + b) / 2 + bend * across
            curve = (1 - _ALONG) ** 2 * a + 2 * _ALONG * (1 - _ALONG) * middle + _ALONG**2 * b
            outside = [(np.abs(curve - end) > BOX + 0.045).any(axis=1) for end in (a, b)]
            options.append((curve[outside[0] & outside[1]], 2.0 * abs(bend)))
        return options
    centre = places[flow.source or flow.target or ""]
    angles = (
        (-90, 90, -50, -130, 50, 130, 0, 180)
        if flow.source
        else (180, 90, 130, -130, -90, 50, -50, 0)
    )
    for rank, angle in enumerate(np.radians(angles)):
        direction = np.array([np.cos(angle), np.sin(angle)])
        edge = 1 / np.max(np.abs(direction) / (BOX + 0.045))
        line = centre + direction * (edge + _STUB * _ALONG[::3])
        options.append((line if flow.source else line[::-1], 0.4 * rank))
    return options


def _label_spots(path: Array, half: Array, flow: Flow) -> list[Array]:
    """Beside the arrow, nearest its middle first; for a birth or a death, at its free end first."""
    spots = []
    if not (flow.source and flow.target):
        tip, root = (path[-1], path[0]) if flow.source else (path[0], path[-1])
        outward = (tip - root) / np.linalg.norm(tip - root)
        spots.append(tip + outward / np.max(np.abs(outward) / (half + 0.05)))
    for share in (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8):
        i = int(share * (len(path) - 2))
        along = path[i + 1] - path[i]
        normal = np.array([-along[1], along[0]]) / np.linalg.norm(along)
        normal *= 1 if normal[1] >= 0 else -1
        gap = np.abs(normal) @ half + 0.04
        spots += [path[i] + side * gap * normal for side in (1, -1)]
    return spots
