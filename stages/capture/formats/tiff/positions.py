"""What a file says of its planes' focus in; the z that each plane is given out."""

from collections.abc import Callable

import numpy as np

from ....frames import Array
from ...settings import CaptureSettings
from .layout import Layout

_CONFLICT_RATIO = 1.5
"""Positions contradict the z step if all their gaps are this many times larger or smaller. Lower
notices smaller faults, and warns of more encoders that are only coarse."""


def focus_positions(
    layout: Layout, settings: CaptureSettings, warn: Callable[[str], None]
) -> Array | None:
    """µm for each place of the layout, and NaN in sweeps that go by the z step. None if all do."""
    letters = settings.axes.partition("YX")[0] if settings.axes else layout.axes
    along = letters.find(settings.axis) if len(letters) == len(layout.axes) else -1
    step, descends = layout.notes.optical.z_step, layout.notes.descends
    if along < 0 or not (layout.positions or descends):
        return None
    positions = np.full(layout.shape, np.nan)
    for place, z in layout.positions.items():
        positions[place] = z
    sweeps = np.moveaxis(positions, along, -1)
    for place in np.ndindex(sweeps.shape[:-1]):
        sweep = sweeps[place]
        if settings.z_step or not _is_believed(sweep, step, warn):
            falls = descends or bool(np.all(np.diff(sweep) <= 0) and sweep[-1] < sweep[0])
            size = settings.z_step or step
            sweep[:] = -size * np.arange(len(sweep)) if falls and size else np.nan
    return positions


def _is_believed(sweep: Array, step: float | None, warn: Callable[[str], None]) -> bool:
    known = sweep[np.isfinite(sweep)]
    if len(set(known)) < 2:
        return False  # the stage stood still while another drive, such as a piezo, moved
    gaps = np.diff(np.sort(known))
    if len(known) < len(sweep):
        doubt = "Only some planes state their z"
    elif not step:
        return True
    elif not gaps.all():
        doubt = "Several planes state the same z"
    elif gaps.min() > step * _CONFLICT_RATIO or gaps.max() < step / _CONFLICT_RATIO:
        doubt = f"The planes' z is {np.median(gaps):g} µm apart, but the z step is {step:g} µm"
    else:
        return True
    warn(f"{doubt}, so the slices are taken to be evenly spaced. --z-step sets the step.")
    return False
