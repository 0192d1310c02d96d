"""The method `auto`: a stack in; the engine's picture and the best height map out.

The picture has been blended as the frames came, so what is left to do here is the heights.
"""

from collections.abc import Callable, Iterator

import cv2
import numpy as np

from ...stages.buffers import Canvas
from ...stages.depth.energies import Amplitudes, pack, unpack
from ...stages.depth.height import HeightReader
from ...stages.frames import Array
from ...stages.imaging.filters import block_means, enlarge, to_grey
from ...stages.imaging.prefetch import prefetch
from ...stages.measure.scorer import Scorer
from ...stages.refine.anisotropic import Evidence, smooth_depth
from ...stages.scores import Noise, Scores, height_side
from ...stages.stack import Fusion, Record, Stack, focus_spans, typical_step
from ..config import Config
from .engine import Engine, scorer_for

_WIDE_GAP = 1.5
"""Kept frames more steps apart than this have lost one between them."""


def fuse(stack: Stack, config: Config) -> Fusion:
    image = blend_slices(stack, config) if stack.blended is None else stack.blended
    side, step = height_side(stack.form), typical_step(stack.positions)
    curves = _FocusCurves(stack, config, unit=float(image.max()) - float(image.min()) or 1.0)
    evidence = _read_heights(curves, step)
    if len(curves.records) < len(stack.records):
        evidence = _with_live_evidence(evidence, stack, curves.records, side, step)
    depth = smooth_depth(evidence, block_means(image, side), config.refine)
    confidence = np.minimum(np.sum([_support(item, depth) for item in evidence], axis=0), 1)
    planes = depth * np.float32(step), confidence
    return Fusion(image, *(enlarge(plane, side, stack.geometry.size) for plane in planes))


def blend_slices(stack: Stack, config: Config) -> Array:
    """For a stack that was begun with another method, was mended, or is one channel of several."""
    canvas = Canvas.create(stack.form, stack.geometry)
    np.copyto(canvas.composite, stack.composite)
    engine, scorer = Engine(config, stack.form, canvas), scorer_for(config, stack.form)
    for item in stack.slices:
        record, pixels = item.record, item.read()
        scores, noise = _score(pixels, record, stack, config, scorer)
        engine.add(
            pixels,
            scores,
            noise,
            record.pose,
            record.pose,
            record.position,
            has_z=True,
            fluorescence=stack.fluorescence,
        )
    return engine.picture()


def _score(
    pixels: Array, record: Record, stack: Stack, config: Config, scorer: Scorer
) -> tuple[Scores, Noise]:
    scores, placement = Scores.create(stack.form), stack.placement(record)
    grey = to_grey(pixels, channel=config.measure.one_channel)
    return scores, scorer.score(pixels, grey, placement.mean_gain, placement.rim, scores)


class _FocusCurves:
    """The frames' amplitudes: from the energies that were kept, or else measured again."""

    def __init__(self, stack: Stack, config: Config, unit: float) -> None:
        self._stack, self._config, self._unit = stack, config, unit
        self._energies = {item.record.number: item for item in stack.energies}
        self._slices = {item.record.number: item for item in stack.slices}
        known = self._energies.keys() | self._slices.keys()
        self.records = [record for record in stack.records if record.number in known]

    def __iter__(self) -> Iterator[tuple[Record, Amplitudes]]:
        readers = (
            (record, (self._energies.get(record.number) or self._slices[record.number]).fetch())
            for record in self.records
        )
        return prefetch(self._amplitudes, readers, 2 * self._stack.form.working_bytes)

    def _amplitudes(self, item: tuple[Record, Callable[[], Array]]) -> tuple[Record, Amplitudes]:
        (record, read), stack, config = item, self._stack, self._config
        packed = read()
        if record.number not in self._energies:
            packed = pack(_score(packed, record, stack, config, scorer_for(config, stack.form))[0])
        return record, unpack(packed, stack.form, stack.placement(record), self._unit)


def _read_heights(curves: _FocusCurves, step: float) -> list[Evidence]:
    spans = focus_spans({record.number: record.position / step for record in curves.records})
    reader = None
    for record, amplitudes in curves:
        reader = reader or HeightReader(amplitudes)
        reader.survey(amplitudes, record.position / step)
    assert reader is not None
    for record, amplitudes in curves:
        reader.gather(amplitudes, record.position / step, spans[record.number])
    return [Evidence(*reading) for reading in reader.read()]


def _support(reading: Evidence, depth: Array) -> Array:
    """A weak reading among sure ones is as good as they are, unless the smoothing overruled it."""
    sure = cv2.morphologyEx(reading.confidence, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    return np.asarray(sure / (1 + (reading.depth - depth) ** 2 / 4))


def _with_live_evidence(
    evidence: list[Evidence], stack: Stack, records: list[Record], side: int, step: float
) -> list[Evidence]:
    """Where `records` lacks frames, fall back on the live heights, which saw them all."""
    depth, confidence = (
        block_means(enlarge(cells, stack.geometry.cell_side, stack.geometry.size), side)
        for cells in (stack.depth / np.float32(step), stack.confidence)
    )
    kept = np.sort([record.position / step for record in records])
    above = np.clip(np.searchsorted(kept, depth), 1, len(kept) - 1)
    sparse = (kept[above] - kept[above - 1] > _WIDE_GAP) | (depth < kept[0]) | (depth > kept[-1])
    dense = [Evidence(item.depth, item.confidence * ~sparse) for item in evidence]
    return [*dense, Evidence(depth, confidence * sparse)]
