"""What the page's instruments show: coverage, the focus curve, and heights."""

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
_AMBER_BGR = (40, 170, 255)
_PALETTE = [
    "#" + colour.tobytes().hex() for colour in coloured_depth(np.arange(9.0)[None], (0, 8))[0]
]


class Instruments:
    def __init__(self, run: Supervisor, memory: SharedArrays) -> None:
        self._counters, self._memory = run.counters, memory
        optical = run.source.optical if run.source else Optical()
        self._calibration, self._scale = calibrate(run.config, optical, has_z=run.counters.has_z)
        self._curve = np.reshape(run.counters.focus_curve(), (-1, 2))

    def scene(self) -> dict[str, Any]:
        counters, form, canvas = self._counters, self._memory.form, self._memory.canvas
        gaps = [gap[:] for gap in counters.gaps[: counters.gap_count]]
        return {
            "width": canvas.geometry.size[1],
            "height": canvas.geometry.size[0],
            "dtype": form.dtype,
            "pixel_size": self._calibration.pixel_size_um,
            "unit": "µm" if self._calibration.depth_unit == "um" else "frames",
            "display_range": display_range(canvas.preview),
            "height_range": [value * self._scale for value in depth_range(canvas.depth)],
            "palette": _PALETTE,
            "coverage": round(float(self.covered().mean()), 3),
            "curve": np.round(self._curve * [self._scale, 1], 4).tolist(),
            "gaps": (np.array(gaps) * self._scale).tolist(),
        }

    def covered(self) -> Array:
        """True for the cells near which something has come into focus and gone out of it again."""
        counters, canvas = self._counters, self._memory.canvas
        half = typical_step(self._curve[:, 0]) / 2
        passed = (canvas.depth > counters.lowest + half) & (canvas.depth < counters.highest - half)
        sure = (passed & (canvas.confidence > 0.3) & (counters.stack_fused > 2)).view(np.uint8)
        return gaussian(block_means(sure, 4), 1.5) > 0.25

    def missing_overlay(self) -> bytes:
        """A PNG that is amber where nothing has been in focus yet, and clear elsewhere."""
        alpha = gaussian(~self.covered(), 0.7) * 130
        overlay = np.dstack([np.full((*alpha.shape, 3), _AMBER_BGR), alpha]).astype(np.uint8)
        return cv2.imencode(".png", overlay)[1].tobytes()

    def profile(self, line: Line) -> dict[str, Any]:
        side, canvas = self._memory.geometry.cell_side, self._memory.canvas
        length = float(np.hypot(line.x1 - line.x0, line.y1 - line.y0))
        points = np.linspace((line.x0, line.y0), (line.x1, line.y1), min(400, int(length) + 1))
        cells = (points[None] / side - 0.5).astype(np.float32)
        x, y = cells[..., 0].copy(), cells[..., 1].copy()
        heights, confidence = (
            cv2.remap(plane, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)[0].astype(float)
            for plane in (canvas.depth, canvas.confidence)
        )
        return {
            "length": length * (self._calibration.pixel_size_um or 1),
            "heights": np.round(heights * self._scale, 4).tolist(),
            "confidence": np.round(confidence, 2).tolist(),
        }

    def surface(self) -> Array:
        """A small float32 height map."""
        depth = self._memory.canvas.depth
        return np.asarray(
            block_means(depth, shrink_factor(depth.shape, _SURFACE_CELLS)) * self._scale, "<f4"
        )
