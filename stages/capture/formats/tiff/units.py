"""A length in any unit that OME or ImageJ knows in; µm out."""

import math
import re
import unicodedata
from typing import Any

UM_PER_INCH = 25_400.0

_PREFIXES = {
    "Y yotta": 24, "Z zetta": 21, "E exa": 18, "P peta": 15, "T tera": 12, "G giga": 9, "M mega": 6,
    "k kilo": 3, "h hecto": 2, "da deca": 1, "d deci": -1, "c centi": -2, "m milli": -3,
    "μ micro": -6, "n nano": -9, "p pico": -12, "f femto": -15, "a atto": -18, "z zepto": -21,
    "y yocto": -24,
}  # fmt: skip
"""The symbol and the name of each power of ten."""

_OTHERS = {
    "um micron": 1.0, "m meter": 1e6, "Å å A angstrom ångström": 1e-4,
    'in inch inches "': UM_PER_INCH, "thou mil": UM_PER_INCH / 1000, "li line": UM_PER_INCH / 12,
    "pt point": UM_PER_INCH / 72, "ft foot feet": UM_PER_INCH * 12, "yd yard": UM_PER_INCH * 36,
    "mi mile": UM_PER_INCH * 63_360, "ua": 1.495978707e17, "ly": 9.4607304725808e21,
    "pc": 3.0856775814914e22,
}  # fmt: skip

_MICROMETRES = {
    **{
        prefix + unit: 10.0 ** (power + 6)
        for prefixes, power in _PREFIXES.items()
        for prefix, unit in zip(prefixes.split(), ("m", "meter"), strict=True)
    },
    **{name: size for names, size in _OTHERS.items() for name in names.split()},
}
"""µm in one of each unit."""

_NO_UNITS = {"", "pixel", "pixels", "px", "reference frame"}
"""What files write for a length that is not calibrated."""


def micrometres(value: Any, unit: object) -> float | None:
    """With its sign. None if the value or its unit makes no sense."""
    try:
        length = float(value) * (_size_of(unit) or math.nan)
    except (TypeError, ValueError):
        return None
    # The product of two decimal fractions is seldom the nearest float to the true one.
    return float(f"{length:.12g}") if math.isfinite(length) else None


def unknown_units(*units: object) -> list[str]:
    """A warning for each unit that claims to be a length, and is none that we know."""
    return [
        f"The file gives lengths in {unit!r}, which is no known unit. To calibrate the result, "
        "give --pixel-size and --z-step in µm."
        for unit in units
        if str(unit).strip().lower() not in _NO_UNITS and not _size_of(unit)
    ]


def _size_of(unit: object) -> float | None:
    # ImageJ writes µ as \u00B5. Normalising makes one of the two µ, and of the two Å.
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), str(unit))
    text = unicodedata.normalize("NFKC", text).strip()
    plain = text.lower().replace("metre", "meter").removesuffix("s")
    spelt = _MICROMETRES.get(plain) if len(plain) > 1 else None
    return _MICROMETRES.get(text) or _MICROMETRES.get(text.lower()) or spelt
