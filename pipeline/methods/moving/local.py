"""A stack in; its slices resampled through a flow, so that they lie on the canvas, out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import cv2
import numpy as np

from ....stages.frames import Array
from ....stages.geometry.placement import Placement
from ....stages.imaging.filters import gaussian
from ....stages.imaging.prefetch import prefetch
from ....stages.motion.change import grown
from ....stages.motion.disputes import Disputes, Ruling, View
from ....stages.motion.stand_ins import stand_in
from ....stages.register.local.chain import chained
from ....stages.register.local.evidence import Evidence, evidence_between, shows_motion
from ....stages.register.local.flow import (
    averaged,
    displaced,
    flow_between,
    read_at,
    resized,
    strain,
)
from ....stages.stack import Slice, Stack
from .views import painted_over, read_views, strips, view_side

_SMALL_FRAME = 1_000_000
"""Pixels up to which Lanczos's filter is used. Larger frames seldom hold detail that needs it."""
_SOFTENING = 0.8
"""In cells: the blur of what stands in for an overruled frame, so that the arbiter itself wins."""


class LocalAlignment:
    """Reads the stack's slices once, to find their flows. The canvas must be of a frame's size."""

    def __init__(self, stack: Stack) -> None:
        self._stack, self.side = stack, view_side(stack)
        self._views: list[View] = []

        def planes() -> Iterator[tuple[Array, Array]]:
            for view, grey in read_views(stack):
                self._views.append(view)
                yield grey, resized(view.seen.view(np.uint8), grey.shape)

        working = 100 * stack.form.working_bytes // self.side**2
        steps, evidence = zip(*prefetch(_step, pairwise(planes()), working), strict=True)
        self._steps = np.array(steps) / 2
        self.shows_motion = shows_motion(evidence)
        """Whether parts clearly move from one frame to the next."""

    def fit(self) -> Ruling | None:
        """Find the flows, and settle where the frames still disagree, if any do. Call it first."""
        grid, size = self._steps.shape[1:3], self._views[0].seen.shape
        detail = np.array([gaussian(averaged(view.detail, grid), 1) for view in self._views])
        cell = np.divide(size, grid, dtype=np.float32)[::-1]
        flows = chained(self._steps / cell, detail)
        self._flows = flows * cell
        """In the cells of the views."""
        for at, flow in enumerate(self._flows):
            self._views[at] = _through(self._views[at], flow)
        self._unreached = list(map(self._beyond, self._stack.slices, self._flows))
        disputes = Disputes(self._views)
        if not disputes.cells.any():
            return None
        strains = [gaussian(strain(flow), 1) for flow in flows]
        return disputes.settled_by(disputes.arbiters(self._unreached, strains))

    @property
    def reach(self) -> float:
        """About how far, in pixels, the parts that moved most were brought back."""
        lengths = np.linalg.norm(self._flows, axis=-1).max(axis=0)
        return float(np.percentile(lengths, 99)) * self.side

    def aligned(self, slices: Sequence[Slice], ruling: Ruling | None = None) -> list[Slice]:
        """The stack's slices, or others in their place, with poses that keep only the gain.

        With a `ruling`, each is painted over where it was overruled.
        """
        if ruling:
            ruling = ruling._replace(picture=gaussian(ruling.picture, _SOFTENING))
        aligned = []
        for at, item in enumerate(slices):
            record = replace(item.record, pose=item.record.pose.only(motion=False, gain=True))
            read = partial(self._read, at, item, self._stack.placement(record), ruling)
            aligned.append(Slice(record, read, item.in_order))
        return aligned

    def _beyond(self, item: Slice, flow: Array) -> Array:
        """The cells that the flow takes out of the frame, which may reach further than its view."""
        placement = self._stack.placement(item.record)
        cells, rim = placement.shrunk(self.side), placement.rim / self.side - 0.5
        places: Array = resized(flow, cells.canvas_size) + np.indices(cells.canvas_size[::-1]).T
        places = cv2.transform(places, cells.to_frame.matrix[:2])
        limits = np.subtract(cells.frame_size[::-1], 1 + rim)
        return np.asarray(((places < rim) | (places > limits)).any(axis=2))

    def _read(self, at: int, item: Slice, placement: Placement, ruling: Ruling | None) -> Array:
        pixels, unreached = self._warped(at, item), grown(self._unreached[at], 1)
        hidden = unreached | ruling.overruled[at] if ruling else unreached
        if not hidden.any():
            return pixels
        pictures, unseen = zip(*((view.picture, ~view.seen) for view in self._views), strict=True)
        cells = stand_in(pictures, unseen, at, unseen[at] & grown(unreached, 2))
        if ruling:
            cells = np.where(grown(ruling.overruled[at], 2)[..., None], ruling.picture, cells)
        return painted_over(pixels, placement, cells, hidden, self.side)

    def _warped(self, at: int, item: Slice) -> Array:
        """The flow and the pose are applied in one resampling, since each softens."""
        pixels, flow, placement = item.read(), self._flows[at], self._stack.placement(item.record)
        if not (flow.any() or placement.moved):
            return pixels
        is_small = pixels.shape[0] * pixels.shape[1] <= _SMALL_FRAME
        interpolation = cv2.INTER_LANCZOS4 if is_small else cv2.INTER_CUBIC
        across, down = np.divide(flow.shape[1::-1], self._unreached[0].shape[::-1]) / self.side
        to_flow = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2]])
        out, flow = np.empty_like(pixels), flow * np.float32(self.side)
        for rows, places in strips(pixels.shape):
            places += read_at(flow, cv2.transform(places, to_flow), cv2.INTER_LINEAR)
            places = cv2.transform(places, placement.to_frame.matrix[:2])
            out[rows] = read_at(pixels, places, interpolation)
        return out


def _step(pair: tuple[tuple[Array, Array], tuple[Array, Array]]) -> tuple[Array, Evidence]:
    (first, ours), (second, theirs) = pair
    return flow_between(first, second, ours & theirs), evidence_between(first, second)


def _through(view: View, flow: Array) -> View:
    # A rim of zeros is repeated outwards, so that what lies beyond the view counts as unseen.
    seen = np.pad(view.seen, 1).astype(np.float32)
    inside = displaced(seen, flow, cv2.INTER_LINEAR)[1:-1, 1:-1] > 0.5
    detail = displaced(view.detail, flow, cv2.INTER_LINEAR)
    return View(displaced(view.picture, flow), detail * inside, inside)
