"""`auto`: our best picture and height map. docs/methods.md follows a frame through it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ...stages.decide.weights import FrameWeights, detail_of
from ...stages.depth.height import HeightReader
from ...stages.frames import Array
from ...stages.fuse.blend import Blend, Share
from ...stages.geometry.placement import Placement
from ...stages.geometry.pose import IDENTITY
from ...stages.imaging.filters import block_means, enlarge, to_grey
from ...stages.imaging.prefetch import prefetch
from ...stages.measure.bands import band_scale, measure_bands
from ...stages.refine.anisotropic import Evidence, smooth_depth
from ...stages.stack import FrameDetail, Fusion, Record, Slice, Stack, focus_spans, typical_step
from ..config import Config

_COMPOSITE = Record(-1, np.nan, IDENTITY)


class _Visit(NamedTuple):
    record: Record
    detail: FrameDetail
    pixels: Array | None


def fuse(stack: Stack, config: Config) -> Fusion:
    frames = _Frames(stack, config)
    step = typical_step(stack.positions)
    choice, evidence = _study(stack, frames, step)
    image = _blend(stack, frames, choice)
    if frames.orphans is not None:
        evidence = _with_live_evidence(evidence, stack, frames.side, step)
    guide = block_means(image, frames.side)
    depth = smooth_depth(evidence, guide, config.refine) * np.float32(step)
    support = [_support(item, depth / step) for item in evidence]
    planes = depth, np.minimum(np.sum(support, axis=0), 1)
    return Fusion(image, *(enlarge(plane, frames.side, stack.geometry.size) for plane in planes))


def _support(reading: Evidence, depth: Array) -> Array:
    """A weak reading among sure ones is as good as they are, unless the smoothing overruled it."""
    sure = cv2.morphologyEx(reading.confidence, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    return np.asarray(sure / (1 + (reading.depth - depth) ** 2 / 4))


def _study(stack: Stack, frames: "_Frames", step: float) -> tuple[FrameWeights, list[Evidence]]:
    """Two passes over the details, which settle the weights and read the height."""
    spans = focus_spans({item.record.number: item.record.position / step for item in stack.slices})
    samples = frames.samples()
    choice, height = FrameWeights(samples, len(stack.records)), HeightReader(samples[0])
    claimed = prefetch(
        lambda visit: (visit, choice.claim(visit.detail)), frames.visit(), frames.cost
    )
    for (record, summary, _), claim in claimed:
        choice.survey(summary, claim)
        if record is not _COMPOSITE:
            height.survey(summary, record.position / step)
    scored = prefetch(
        lambda visit: (visit, choice.scores(visit.detail)), frames.visit(), frames.cost
    )
    for (record, summary, _), scores in scored:
        choice.rank(scores)
        if record is not _COMPOSITE:
            height.gather(summary, record.position / step, spans[record.number])
    return choice, [Evidence(*reading) for reading in height.read()]


def _blend(stack: Stack, frames: "_Frames", choice: FrameWeights) -> Array:
    """The last pass, over the pixels."""
    blend = Blend(stack.composite, frames.side)

    def prepare(visit: _Visit) -> Share:
        assert visit.pixels is not None
        return blend.prepare(
            visit.pixels, frames.placement(visit.record), *choice.weights(visit.detail)
        )

    for share in prefetch(prepare, frames.visit(last=True), frames.cost):
        blend.add(share)
    return blend.result(frames.unit)


class _Frames:
    """The slices with their details, which are kept while they fit and made again otherwise."""

    def __init__(self, stack: Stack, config: Config) -> None:
        self._stack, self._channel = stack, config.measure.one_channel
        sharpest = to_grey(stack.composite, channel=self._channel)
        self._scale = band_scale(sharpest, to_grey(stack.slices[0].read(), channel=self._channel))
        self.side = 2 * self._scale
        self.unit = float(sharpest.max()) - float(sharpest.min()) or 1.0
        self.cost = 4 * stack.composite.nbytes
        self._room = config.fuse.memory * 10**6 // 2
        self._kept: dict[int, FrameDetail] = {}
        self._slices = list(stack.slices)
        self.orphans: Array | None = None
        """True where the sharpest frame's slice is gone, and the composite stands in for it."""
        if len(stack.slices) < len(stack.records):
            present = {item.record.number for item in stack.slices}
            gone = np.array([record.number not in present for record in stack.records])
            self.orphans = gone[stack.index[:: self.side, :: self.side]]
            self._slices.append(Slice(_COMPOSITE, stack.composite.view))

    def placement(self, record: Record) -> Placement:
        if record is _COMPOSITE:
            return Placement(IDENTITY, self._stack.geometry.size, self._stack.geometry.size)
        return self._stack.placement(record)

    def samples(self) -> list[FrameDetail]:
        slices = self._stack.slices
        return [visit.detail for visit in self.visit(slices[:: -(-len(slices) // 6)])]

    def visit(self, slices: Sequence[Slice] = (), *, last: bool = False) -> Iterator[_Visit]:
        """The given slices, or all. The `last` visit brings the pixels, and keeps no detail."""

        def complete(item: tuple[Record, Callable[[], Array] | None]) -> _Visit:
            record, pixels = item[0], item[1]() if item[1] else None
            known = self._kept.get(record.number)
            return _Visit(record, known or self._measure(record, pixels), pixels)

        def fetch(item: Slice) -> tuple[Record, Callable[[], Array] | None]:
            needed = last or item.record.number not in self._kept
            return item.record, item.fetch() if needed else None

        for visit in prefetch(complete, map(fetch, slices or self._slices), self.cost):
            if last:
                self._kept.pop(visit.record.number, None)
            elif visit.record.number not in self._kept and self._room > 0:
                self._kept[visit.record.number] = visit.detail
                self._room -= sum(plane.nbytes for plane in visit.detail)
            yield visit

    def _measure(self, record: Record, pixels: Array | None) -> FrameDetail:
        assert pixels is not None
        grey = to_grey(pixels, channel=self._channel)
        placement = self.placement(record)
        bands = measure_bands(grey, placement, self._scale, self.unit)
        inside = self.orphans if record is _COMPOSITE else None
        if placement.moved:
            inside = placement.shrunk(self.side).mask(-(-placement.rim // self.side))
        return detail_of(*bands, inside)


def _with_live_evidence(
    evidence: list[Evidence], stack: Stack, side: int, step: float
) -> list[Evidence]:
    """Where slices are missing, fall back on the live decision, which saw every frame."""
    depth, confidence = (
        block_means(enlarge(cells, stack.geometry.cell_side, stack.geometry.size), side)
        for cells in (stack.depth / np.float32(step), stack.confidence)
    )
    kept = np.sort([item.record.position / step for item in stack.slices])
    above = np.clip(np.searchsorted(kept, depth), 1, len(kept) - 1)
    sparse = (kept[above] - kept[above - 1] > 1.5) | (depth < kept[0]) | (depth > kept[-1])
    dense = [Evidence(item.depth, item.confidence * ~sparse) for item in evidence]
    return [*dense, Evidence(depth, confidence * sparse)]
