"""Says how each point of a height map came by its height."""

from enum import IntEnum


class Validity(IntEnum):
    """The values of a uint8 plane. Only measured points may enter a measurement."""

    MEASURED = 0
    FILLED = 1
    """There was no detail to focus on, so the height comes from the points round about."""
    OUT_OF_RANGE = 2
    """It was sharpest at an end of the sweep, so the surface may lie beyond."""
