"""The default picture engine: scored frames in, one at a time; the picture so far out.

The preview and the saved picture are both this engine's, at different moments.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ...stages.buffers import Canvas
from ...stages.decide.novelty import Novelty
from ...stages.decide.settings import DecideSettings
from ...stages.decide.weights import Weigher
from ...stages.frames import Array, FrameFormat
from ...stages.fuse.blend import Blend
from ...stages.fuse.render import Preview, prefer_composite, render
from ...stages.geometry.placement import Placement
from ...stages.geometry.pose import Pose, corner_shift
from ...stages.measure.scorer import Scorer
from ...stages.scores import FEW_FRAMES, Noise, Scores
from ...stages.track.visits import REPEAT_WEIGHT, Visits
from ..config import Config

_EARLY_FRAMES = 8
"""A stack that turns out to move or flicker within this many frames is blended again from its
start. Later than that, registration has become so sure that what it left out was too small to
show."""
_EARLY_BYTES = 150_000_000
"""The most memory for the pixels of those frames."""
_HARMLESS_SHIFT = 0.5
"""In pixels. Smaller errors of the early frames do less harm than resampling them would."""
_HARMLESS_GAIN = 0.005
"""The same for their brightness, as a share of it."""


class _Scored(NamedTuple):
    """A frame, with all that blending it takes."""

    pixels: Array
    scores: Scores
    noise: Noise
    weight: float
    pose: Pose


def scorer_for(config: Config, form: FrameFormat) -> Scorer:
    """The measure that goes with the engine. Its windows grow and shrink with `decide.window`."""
    return Scorer(config.measure, form, config.decide.window / DecideSettings().window)


class Engine:
    """Blends one stack."""

    _blend: Blend | None
    _preview: Preview | None
    _white_noise: float

    def __init__(self, config: Config, form: FrameFormat, canvas: Canvas) -> None:
        """It shows its picture in the canvas's preview, and reads the canvas's composite."""
        self._form, self._canvas, self._channel = form, canvas, config.measure.one_channel
        self._visits, self._frames = Visits(), 0
        self._early: list[tuple[_Scored, Pose]] = []
        """The frames so far with their measured poses, while they may have to be blended again."""
        registers = config.registration.model != "none"
        self._most_early = min(_EARLY_FRAMES, _EARLY_BYTES // form.working_bytes) * registers
        self._start_again()

    def add(
        self,
        pixels: Array,
        scores: Scores,
        noise: Noise,
        pose: Pose,
        estimate: Pose,
        position: float,
        *,
        has_z: bool,
    ) -> bool:
        """Blend a frame in. False if it only repeats earlier ones, and was passed over.

        `estimate` is the pose as measured, whether or not it is significant yet.
        """
        frame = _Scored(pixels, scores, noise, self._visits.add(position, in_steps=not has_z), pose)
        self._correct_early_frames(pose)
        is_new = self._blend_in(frame)
        self._frames += 1
        if self._frames < self._most_early and not (pose.moved and pose.brightened):
            self._early.append(
                (frame._replace(pixels=pixels.copy(), scores=deepcopy(scores)), estimate)
            )
        else:
            self._early, self._most_early = [], 0
        return is_new

    def update_preview(self, *, whole: bool = False) -> None:
        """Bring the canvas's preview up to date: the `whole` of it, or only what has changed."""
        assert self._blend is not None
        if self._frames <= FEW_FRAMES:
            np.copyto(self._canvas.preview, self.picture())
        else:
            if whole or self._preview is None:
                self._preview = Preview(self._blend, self._canvas.preview)
            self._preview.update(self._white_noise)

    def picture(self) -> Array:
        assert self._blend is not None
        if self._frames == 1:
            return self._blend.warped.copy()
        picture = np.empty_like(self._canvas.preview)
        render(self._blend, self._white_noise, picture)
        if self._frames <= FEW_FRAMES:
            prefer_composite(self._blend, self._canvas.composite, self._weigher.best_score, picture)
        return picture

    def _start_again(self) -> None:
        self._weigher = Weigher(self._form, self._canvas.geometry.size, self._channel)
        self._novelty = Novelty(self._canvas.geometry.size)
        self._blend = self._preview = None
        self._white_noise = 0.0

    def _blend_in(self, frame: _Scored) -> bool:
        placement = Placement.of(frame.pose, self._form.size, self._canvas.geometry)
        if not self._novelty.add(
            frame.scores, frame.noise, placement, needed=frame.weight > REPEAT_WEIGHT
        ):
            return False
        shares = self._weigher.weigh(frame.scores, frame.noise, placement, frame.weight)
        if self._blend is None:
            self._blend = Blend(self._form, frame.pixels, placement, shares)
        else:
            self._blend.add(frame.pixels, placement, shares)
        self._white_noise = frame.noise.white_energy * placement.mean_gain**2
        return True

    def _correct_early_frames(self, newest: Pose) -> None:
        """Once motion or flicker is certain, what was measured before can be believed too."""
        believed = [
            estimate.only(motion=newest.moved, gain=newest.brightened)
            for _, estimate in self._early
        ]
        pairs = list(zip(self._early, believed, strict=True))
        if any(self._differ(frame.pose, pose) for (frame, _), pose in pairs):
            self._early = [
                (frame._replace(pose=pose), estimate) for (frame, estimate), pose in pairs
            ]
            self._start_again()
            for frame, _ in self._early:
                self._blend_in(frame)

    def _differ(self, used: Pose, believed: Pose) -> bool:
        error = believed.relative_to(used)
        shifted = corner_shift(error.matrix, self._form.size) > _HARMLESS_SHIFT
        return shifted or max(abs(gain - 1) for gain in error.gain) > _HARMLESS_GAIN
