"""Turns the live canvas into what the page measures: coverage, the focus curve and heights."""

from typing import Any

import cv2
import numpy as np

from ...stages.capture.source import Optical
from ...stages.frames import Array
from ...stages.imaging.display import coloured_depth, depth_range, display_range
from ...stages.imaging.filters import block_means, gaussian, shrink_factor
from ...stages.stack import typical_step
from ..core.finish import calibrate
from ..live.ipc.shared_arrays import SharedArrays
from ..live.supervision.supervisor import Supervisor
from .forms import Line

_SURFACE_CELLS = 40_000
"""The most points in the 3D view's height map. More show finer relief, and are slower to draw."""
_PROFILE_POINTS = 400
"""The most points along a height profile. More resolve a long line better, in a larger answer."""
_CONFIDENT = 0.3
"""The confidence, from 0 to 1, above which a height counts as measured. rulers.js uses the same.
Higher counts less of a faint specimen as covered; lower counts noise."""
_COVERED_SHARE = 0.25
"""The share of measured cells that makes their neighbourhood covered. Higher demands denser
texture; lower lets a few specks cover an empty area."""
_OVERLAY_BGR = (40, 170, 255)
"""Amber."""
_OVERLAY_OPACITY = 130
"""From 0 to 255. Higher is easier to see, and hides more of the picture."""
_PALETTE = [
    "#" + colour.tobytes().hex() for colour in coloured_depth(np.arange(9.0)[None], (0, 8))[0]
]
"""Nine CSS colours of the height view, from lowest to highest, for the page's legend."""


class Instruments:
    """Made anew for each request, so that it uses the present calibration."""

    def __init__(self, run: Supervisor, memory: SharedArrays) -> None:
        self._counters, self._memory = run.counters, memory
        optical = run.source.optical if run.source else Optical()
        self._calibration, self._height_scale = calibrate(
            run.config, optical, memory.form.size, has_z=run.counters.has_z
        )
        self._curve = np.reshape(run.counters.focus_curve(), (-1, 2))

    def scene(self) -> dict[str, Any]:
        """The answer to /api/scene. `gaps` are the stretches of focus that the sweep skipped."""
        counters, form, canvas = self._counters, self._memory.form, self._memory.canvas
        gaps = [gap[:] for gap in counters.gaps[: counters.gap_count]]
        return {
            "width": canvas.geometry.size[1],
            "height": canvas.geometry.size[0],
            "dtype": form.dtype,
            "pixel_size": self._calibration.pixel_size_um,
            "unit": "µm" if self._calibration.depth_unit == "um" else "frames",
            "display_range": display_range(canvas.preview),
            "height_range": [value * self._height_scale for value in depth_range(canvas.depth)],
            "palette": _PALETTE,
            "coverage": round(float(self.covered().mean()), 3),
            "curve": np.round(self._curve * [self._height_scale, 1], 4).tolist(),
            "gaps": (np.array(gaps) * self._height_scale).tolist(),
        }

    def covered(self) -> Array:
        """A coarse map, True where something nearby has come into focus and left it again."""
        counters, canvas = self._counters, self._memory.canvas
        # A cell that is sharpest at either end of the sweep may be sharper still beyond it.
        margin = typical_step(self._curve[:, 0]) / 2
        low, high = counters.lowest + margin, counters.highest - margin
        inside = (canvas.depth > low) & (canvas.depth < high)
        measured = inside & (canvas.confidence > _CONFIDENT) & (counters.stack_fused > 2)
        share_nearby = gaussian(block_means(measured.view(np.uint8), 4), 1.5)
        return share_nearby > _COVERED_SHARE

    def missing_overlay(self) -> bytes:
        """A PNG that is amber where nothing has been in focus yet, and clear elsewhere."""
        alpha = gaussian(~self.covered(), 0.7) * _OVERLAY_OPACITY
        overlay = np.dstack([np.full((*alpha.shape, 3), _OVERLAY_BGR), alpha]).astype(np.uint8)
        return cv2.imencode(".png", overlay)[1].tobytes()

    def profile(self, line: Line) -> dict[str, Any]:
        """Heights and their confidence along a line, and the line's length in µm or pixels."""
        side, canvas = self._memory.geometry.cell_side, self._memory.canvas
        length = float(np.hypot(line.x1 - line.x0, line.y1 - line.y0))
        count = min(_PROFILE_POINTS, int(length) + 1)
        points = np.linspace((line.x0, line.y0), (line.x1, line.y1), count)
        cells = (points[None] / side - 0.5).astype(np.float32)
        x, y = cells[..., 0].copy(), cells[..., 1].copy()
        heights, confidence = (
            cv2.remap(plane, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)[0].astype(float)
            for plane in (canvas.depth, canvas.confidence)
        )
        return {
            "length": length * (self._calibration.pixel_size_um or 1),
            "heights": np.round(heights * self._height_scale, 4).tolist(),
            "confidence": np.round(confidence, 2).tolist(),
        }

    def surface(self) -> Array:
        """A small height map for the 3D view, as little-endian float32."""
        depth = self._memory.canvas.depth
        small = block_means(depth, shrink_factor(depth.shape, _SURFACE_CELLS))
        return np.asarray(small * self._height_scale, "<f4")
