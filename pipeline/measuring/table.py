"""Measurements in; one row for each figure out, for the terminal, the report and CSV."""

import csv
import io
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...stages.depth.metrology.model import Figure, Measurements


class Row(NamedTuple):
    of: str
    """The measurement that it belongs to, as `Measurements.shares` names it."""
    name: str
    figure: Figure
    unit: str
    measured: float

    def rounded(self) -> str:
        """Such as "12.30 ± 0.14 µm": both to the second digit of the uncertainty."""
        value, uncertainty = self.figure.value, self.figure.uncertainty
        finest = max(uncertainty, 1e-6 * abs(value), 1e-9)
        digits = 1 - math.floor(math.log10(finest))
        texts = (f"{round(number, digits):z.{max(digits, 0)}f}" for number in (value, uncertainty))
        return f"{' ± '.join(texts)} {self.unit}"


def rows(answer: Measurements) -> Iterator[Row]:
    unit, lateral, shares = answer.unit, answer.lateral_unit, answer.shares
    if answer.tilt:
        for axis, slope in answer.tilt:
            yield Row("tilt", f"Tilt in {axis}", slope, f"{unit}/{lateral}", shares["tilt"])
    if answer.step:
        yield Row("step", "Step", answer.step, unit, shares["step"])
    for name in ("Sa", "Sq", "Sz"):
        if figure := getattr(answer, name):
            yield Row("roughness", name, figure, unit, shares["roughness"])
    if volume := answer.volume:
        yield Row("volume", "Volume above", volume.above, volume.unit, shares["volume"])
        yield Row("volume", "Volume below", volume.below, volume.unit, shares["volume"])
        yield Row("volume", "Net volume", volume.net, volume.unit, shares["volume"])
    units = {"length": lateral, "rise": unit, "distance": unit, "angle": "°"}
    for number, segment in enumerate(answer.profile.segments if answer.profile else (), 1):
        for name, its_unit in units.items():
            if figure := getattr(segment, name):
                label = f"Profile {number}: {name}"
                yield Row("profile", label, figure, its_unit, segment.measured)


def conditions(answer: Measurements) -> Iterator[tuple[str, str]]:
    """How the figures were come by, which is needed to repeat them."""
    request = answer.request
    yield "Measured", f"{answer.measured:.1%} of the field, with heights in {answer.unit}"
    if request.levels:
        regions = " and ".join(map(str, request.plane_regions)) or "the field"
        yield "Levelled", f"by the plane through {regions}"
    if request.step:
        yield "Step regions", f"from {request.step[0]} to {request.step[1]}"
    if request.area:
        yield "Area", str(request.area)
    if answer.cutoff:
        borders = "fitted" if request.borders == "fit" else "mirrored"
        yield "Cut-off", f"{answer.cutoff:g} {answer.lateral_unit}, Gaussian, borders {borders}"
    if request.volume:
        yield "Base", f"at {request.base or 0:g} {answer.unit}"
    if request.profile:
        yield "Profile", " to ".join(f"{x:g},{y:g}" for x, y in request.profile)


def as_csv(answer: Measurements, name: str, note: str) -> bytes:
    """One table. It starts with a byte order mark, without which Excel misreads µ."""
    text = io.StringIO()
    table = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    table.writerow(["quantity", "value", "uncertainty", "unit", "measured", "position", "text"])
    for row in rows(answer):
        figure = row.figure
        table.writerow([row.name, figure.value, figure.uncertainty, row.unit, row.measured, "", ""])
    warnings = [("Warning", warning) for warning in answer.warnings]
    for label, words in [("Name", name), ("Note", note), *conditions(answer), *warnings]:
        if words:
            table.writerow([label, *[""] * 5, _inert(words)])
    if profile := answer.profile:
        for at, *height in zip(
            profile.positions, profile.heights, profile.uncertainties, strict=True
        ):
            known = int(height[0] is not None)
            table.writerow(["Height", *height, answer.unit, known, at, answer.lateral_unit])
    return text.getvalue().encode("utf-8-sig")


def _inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula, even one that splits lines at semicolons."""
    text = re.sub(r"[\x00-\x1f\x7f]+", " ", text)
    return re.sub(r"""(^|;)(?=[\s"]*[=+\-@＝＋－＠])""", r"\1'", text)
