"""From a finished stack to its result: the chosen method, then units, cropping and description."""

import numpy as np

from ...stages.capture.source import Optical
from ...stages.errors import InputError
from ...stages.geometry.resample import coverage
from ...stages.stack import Stack, typical_step
from ..config import Config
from ..methods.table import run_method
from .builder import Finished
from .result import Calibration, Description, FrameEntry, Result


def finish(finished: Finished, config: Config, optical: Optical) -> Result:
    """The same stack always gives the same result, whatever the live refiner had done."""
    stack = finished.stack
    fusion = run_method(stack, config)
    calibration, scale = calibrate(config, optical, has_z=finished.has_z)
    if finished.has_z and len(stack.records) > 1:
        calibration.z_step_um = round(typical_step(stack.positions), 6)
    rows, columns = _seen_by_all(stack) if config.output.crop else (slice(0, None),) * 2
    description = Description(
        settings=config.model_dump(mode="json"),
        counts=finished.counts,
        calibration=calibration,
        origin=(columns.start, rows.start),
        frames=[
            FrameEntry(
                number=record.number,
                position=record.position * scale,
                pose=list(record.pose.affine),
                gain=list(record.pose.gain),
            )
            for record in stack.records
        ],
    )
    return Result(
        np.ascontiguousarray(stack.form.restore(fusion.image[rows, columns])),
        fusion.depth[rows, columns] * np.float32(scale),
        np.ascontiguousarray(fusion.confidence[rows, columns]),
        description,
    )


def calibrate(config: Config, optical: Optical, *, has_z: bool) -> tuple[Calibration, float]:
    """The units of a result, and the factor that takes focus positions to its unit of depth."""
    z_step = config.capture.z_step or optical.z_step
    calibration = Calibration(
        pixel_size_um=config.capture.pixel_size or optical.pixel_size,
        z_step_um=z_step,
        depth_unit="um" if has_z or z_step else "steps",
    )
    return calibration, 1.0 if has_z else z_step or 1.0


def _seen_by_all(stack: Stack) -> tuple[slice, slice]:
    """The largest rectangle, near enough, inside every frame."""
    height, width = stack.form.size
    left, right = np.zeros(height, int), np.full(height, width)
    for record in stack.records:
        runs = coverage(record.pose, stack.form.size)
        left, right = np.maximum(left, runs[:, 1]), np.minimum(right, runs[:, 2])
    best, found = 0, None
    for top in range(0, height, max(1, height // 2000)):
        starts, ends = np.maximum.accumulate(left[top:]), np.minimum.accumulate(right[top:])
        areas = (ends - starts) * np.arange(1, height - top + 1)
        last = int(areas.argmax())
        if areas[last] > best:
            best = areas[last]
            found = slice(top, top + last + 1), slice(int(starts[last]), int(ends[last]))
    if found is None:
        raise InputError("No part of the picture was seen by every frame. Leave out --crop.")
    return found
