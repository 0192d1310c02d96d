"""The focus measures by name. `measure.kind` takes its allowed values from here."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ..frames import Array


class FocusMeasure(NamedTuple):
    function: str
    """`module:name`, in this folder. It is imported late, so that settings load no library."""
    sigma: float
    """The published presmoothing, in pixels."""
    chance: float
    """How many times its median the measure of pure noise reaches in a stack."""

    def respond(self, plane: "Array") -> "Array":
        """The measure at each pixel of a presmoothed float32 plane."""
        response: Array = resolve_name(f"{__package__}.{self.function}")(plane)
        return response


MEASURES = {
    "laplacian8": FocusMeasure("measures:laplacian8", sigma=0.0, chance=5.0),
    "gradient": FocusMeasure("measures:gradient", sigma=0.7, chance=3.0),
    "laplacian": FocusMeasure("measures:laplacian", sigma=0.5, chance=5.0),
    "hessian": FocusMeasure("measures:hessian", sigma=0.5, chance=3.0),
    "trace": FocusMeasure("measures:trace", sigma=0.2, chance=1.5),
    "determinant": FocusMeasure("measures:determinant", sigma=0.6, chance=1.5),
    "variance": FocusMeasure("measures:variance", sigma=0.0, chance=1.3),
    "sml": FocusMeasure("measures:sml", sigma=0.0, chance=2.0),
}
