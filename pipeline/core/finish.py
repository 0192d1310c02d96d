"""From a finished stack to its result: the chosen method, then units, cropping and description."""

from contextlib import suppress
from dataclasses import replace
from math import isclose

import numpy as np

from ...stages.capture.source import Optical
from ...stages.depth.rough import rough_errors
from ...stages.errors import InputError
from ...stages.frames import Array
from ...stages.stack import Fusion, Stack, typical_step
from ...stages.track.departures import departures
from ..config import Config
from .builder import Finished
from .cleaning import fuse_without_marks
from .doubts.focus import focus_warnings
from .doubts.rejections import rejection_warnings
from .doubts.telling import Teller
from .objectives import check_objective
from .result import Calibration, Description, FrameEntry, Result


def finish(
    finished: Finished,
    config: Config,
    optical: Optical,
    teller: Teller | None = None,
    *,
    live: bool = False,
) -> Result:
    """The same stack always gives the same result, whatever the live refiner had done.

    Its warnings are recorded in the result, and logged by the `teller`, if there is one. A `live`
    focus is expected to rest and return, so that is mentioned only if it makes heights in µm
    doubtful.
    """
    stack, found = finished.stack, doubts_about(finished, config)
    left, top = stack.geometry.origin
    fusion, notices = fuse_without_marks(stack, finished.samples, config)
    found += notices
    calibration, scale = calibrate(config, optical, stack.form.size, has_z=finished.has_z)
    if config.capture.objective and not calibration.pixel_size_um:
        found.append(f"The calibration of '{config.capture.objective}' is gone, and was not used.")
    if finished.has_z and len(stack.records) > 1:
        calibration.z_step_um = round(typical_step(stack.positions), 6)
        if (given := config.capture.z_step) and not isclose(
            given, calibration.z_step_um, rel_tol=0.01
        ):
            found.append(
                f"--z-step {given:g} was not used: the frames carry their own z, "
                f"which is {calibration.z_step_um:g} µm apart."
            )
    matters = not finished.has_z and (calibration.z_step_um or not live)
    if matters and np.ptp(stack.positions) and (uneven := departures(stack.records)):
        found.append(_uneven(uneven, in_um=bool(calibration.z_step_um)))
    if teller:
        teller.tell(found, fluorescence=stack.fluorescence)
    rows, columns = _seen_by_all(stack) if config.output.crop else (slice(0, None),) * 2
    description = Description(
        settings=config.model_dump(mode="json"),
        counts=finished.counts,
        calibration=calibration,
        origin=(left + columns.start, top + rows.start),
        warnings=found,
        rejected=finished.rejected,
        aligned_locally=fusion.aligned_locally,
        fluorescence=stack.fluorescence,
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
    uncertainty, validity = errors_of(fusion, stack)
    lacking = finished.missing.everywhere
    image = fusion.image if lacking is None else np.where(lacking, 0, fusion.image)
    return Result(
        np.ascontiguousarray(stack.form.restore(image, finished.opacity)[rows, columns]),
        fusion.depth[rows, columns] * np.float32(scale),
        np.ascontiguousarray(fusion.confidence[rows, columns]),
        uncertainty[rows, columns] * np.float32(scale),
        np.ascontiguousarray(validity[rows, columns]),
        description,
    )


def finish_as_previewed(finished: Finished, config: Config, optical: Optical, why: str) -> Result:
    """The preview's picture and heights, which is quick and reads no frame. `why` is recorded."""
    stack = finished.without_slices().stack
    if stack.blended is not None and config.method != "cli-s":
        stack = replace(stack, composite=stack.blended)
    plain = config.updated({"method": "cli-s", "measure.channel": "all"})
    result = finish(replace(finished, stack=stack, curves=None), plain, optical, live=True)
    result.description.warnings.insert(0, why)
    return result


def doubts_about(finished: Finished, config: Config) -> list[str]:
    """Warnings about the frames and the sweep, whichever method fuses them."""
    found = rejection_warnings(finished.rejected, finished.counts) + finished.missing.warnings()
    found += finished.doubts
    if finished.curves:
        found += focus_warnings(finished.stack, finished.curves, config, has_z=finished.has_z)
    if finished.reverses and not (config.measure.transparent and config.method == "auto"):
        found.append(
            "Bright and dark change places as the focus passes, as in unstained cells, which are "
            "faintest in focus. Their heights are right only with --set measure.transparent=true "
            "and the method auto."
        )
    return found


def calibrate(
    config: Config, optical: Optical, size: tuple[int, ...], *, has_z: bool
) -> tuple[Calibration, float]:
    """The units of a result, and the factor that takes focus positions to its unit of depth.

    `size` is that of the frames.
    """
    z_step = config.capture.z_step or optical.z_step
    calibration = Calibration(
        pixel_size_um=config.capture.pixel_size,
        z_step_um=z_step,
        depth_unit="um" if has_z or z_step else "steps",
    )
    # `check_objective` has passed. If the calibration has gone since, the stack is still kept.
    with suppress(InputError):
        if objective := check_objective(config, size):
            calibration.pixel_size_um = objective.pixel_size_um
            calibration.pixel_size_uncertainty_um = objective.uncertainty_um
    if not (config.capture.pixel_size or config.capture.objective):
        calibration.pixel_size_um = optical.pixel_size
        calibration.pixel_height_um = optical.pixel_height
    return calibration, 1.0 if has_z else z_step or 1.0


def _uneven(frames: str, *, in_um: bool) -> str:
    doubt = ", and heights in µm are doubtful" if in_um else ""
    return (
        f"The focus seems to rest, turn back or jump at {frames} (counted from 0), so positions "
        f"were taken from the pictures{doubt}. If the sweep was even, set decide.order=even; "
        "otherwise give each frame's z for exact heights."
    )


def errors_of(fusion: Fusion, stack: Stack) -> tuple[Array, Array]:
    """The uncertainty and validity of the heights, rough if the method does not tell them."""
    if fusion.uncertainty is not None and fusion.validity is not None:
        return fusion.uncertainty, fusion.validity
    ends = float(stack.positions.min()), float(stack.positions.max())
    return rough_errors(fusion.depth, fusion.confidence, typical_step(stack.positions), ends)


def _seen_by_all(stack: Stack) -> tuple[slice, slice]:
    """The largest rectangle, near enough, inside every frame."""
    height, width = stack.geometry.size
    left, right = np.zeros(height, int), np.full(height, width)
    for record in stack.records:
        runs = stack.placement(record).coverage()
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
