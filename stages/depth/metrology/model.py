"""What may be asked of a height map, and the answer. Both are validated, and both are JSON."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, Field, model_validator

from ...settings import Settings


class Region(NamedTuple):
    """A rectangle of pixels, by its top-left corner and its size."""

    x: Annotated[int, Field(ge=0)]
    y: Annotated[int, Field(ge=0)]
    width: Annotated[int, Field(ge=1)]
    height: Annotated[int, Field(ge=1)]

    def __str__(self) -> str:
        return ",".join(map(str, self))


class Request(Settings):
    """What to measure. Places are in pixels, with x to the right and y down."""

    level: bool = False
    """Subtract a plane: that of the step's first region if there is a step, else of the field."""
    level_regions: tuple[Region, ...] = Field(default=(), max_length=100)
    """Subtract the one plane through these instead."""
    step: tuple[Region, Region] | None = None
    """The second region's height less the first's."""
    profile: tuple[tuple[float, float], ...] | None = Field(
        default=None, min_length=2, max_length=100
    )
    """The points (x, y) of a line. Each stretch between two gets its distances and its angle."""
    volume: bool = False
    """The volumes above and below the base."""
    base: float | None = None
    """The height of the volumes' plane. Unset: the levelling plane itself."""
    roughness: bool = False
    """Sa, Sq and Sz."""
    cutoff: float | None = Field(default=None, gt=0)
    """The wavelength of which the filter passes half, in µm, or pixels if their size is unknown."""
    borders: Literal["mirror", "fit"] = "mirror"
    """Whether the filter mirrors the surface at its borders, or follows its slope there."""
    area: Region | None = None
    """Where volume and roughness are measured. Unset: all over the field."""

    @property
    def levels(self) -> bool:
        return self.level or bool(self.level_regions)

    @property
    def plane_regions(self) -> tuple[Region, ...]:
        """Those that levelling goes by. With none, it goes by the field."""
        return self.level_regions or (self.step[:1] if self.step else ())

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.volume and self.base is None and not self.levels:
            raise ValueError("a volume needs a plane: level the surface, or give a base height")
        if self.base is not None and not self.volume:
            raise ValueError("a base is for a volume: ask for that too")
        if (self.cutoff or self.borders != "mirror") and not self.roughness:
            raise ValueError("a cut-off and borders are for roughness: ask for that too")
        if self.area and not (self.volume or self.roughness):
            raise ValueError("an area is for volume or roughness: ask for one of them too")
        return self


class Figure(BaseModel):
    value: float
    uncertainty: float
    """A standard uncertainty: the truth lies within twice this about 19 times in 20."""


class Tilt(BaseModel):
    """The slopes of the levelling plane, in units of height for each lateral unit."""

    x: Figure
    y: Figure


class Segment(BaseModel):
    """One straight stretch of a profile. What cannot be known is None."""

    measured: float
    length: Figure
    """As seen from above."""
    rise: Figure | None = None
    """The height of its end less that of its start."""
    distance: Figure | None = None
    """From end to end in space."""
    angle: Figure | None = None
    """Degrees, of the straight line that fits its heights best. Positive where it rises."""


class Profile(BaseModel):
    positions: list[float]
    """Along the line, in the lateral unit."""
    heights: list[float | None]
    """None where the height was not measured."""
    uncertainties: list[float | None]
    segments: list[Segment]


class Volume(BaseModel):
    unit: str
    above: Figure
    below: Figure
    net: Figure
    """Above less below. Noise adds to both of those, and cancels here."""


class Measurements(BaseModel):
    """The answer to a `Request`. What was not asked for is None."""

    version: Literal[1] = 1
    unit: Literal["µm", "frames"]
    lateral_unit: Literal["µm", "px"]
    measured: float
    """The share of the field's points that were measured, from 0 to 1."""
    tilt: Tilt | None = None
    step: Figure | None = None
    Sa: Figure | None = None
    Sq: Figure | None = None
    Sz: Figure | None = None
    cutoff: float | None = None
    """That of Sa, Sq and Sz, in the lateral unit."""
    volume: Volume | None = None
    profile: Profile | None = None
    shares: dict[str, float] = {}
    """The share of points used for each of `tilt`, `step`, `roughness`, `volume` and `profile`."""
    warnings: list[str] = []
    request: Request
