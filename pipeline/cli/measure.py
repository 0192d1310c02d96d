"""`sweepfuse measure` and `sweepfuse calibrate`. Their code is imported only when they run."""

import json
from pathlib import Path
from typing import Any

import click

from ...stages.errors import InputError
from .options import logging_options
from .terminal import reporting_errors


class _Numbers(click.ParamType):  # type: ignore[type-arg]
    """Numbers with commas between them, as many as one of the forms has letters."""

    def __init__(self, kind: type, *forms: str) -> None:
        self._kind, self._forms, self.name = kind, forms, forms[0]

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[Any, ...]:
        try:
            numbers = tuple(map(self._kind, value.split(",")))
        except ValueError:
            numbers = ()
        if len(numbers) not in (form.count(",") + 1 for form in self._forms):
            whole = " in whole pixels" if self._kind is int else ""
            self.fail(f"'{value}' is not {' or '.join(self._forms)}{whole}.", param, ctx)
        return numbers


_REGION, _POINT = _Numbers(int, "X,Y,W,H"), _Numbers(float, "X,Y")


@click.command()
@click.argument("stack", type=Path)
@click.option("--level", is_flag=True, help="Subtract the plane of the first region, or the field.")
@click.option(
    "--level-region", "level_regions", type=_REGION, multiple=True, help="Level by each of these."
)
@click.option(
    "--step",
    type=_REGION,
    nargs=2,
    metavar="X,Y,W,H X,Y,W,H",
    help="The second region's height less the first's.",
)
@click.option("--roughness", is_flag=True, help="Sa, Sq and Sz.")
@click.option("--cutoff", type=float, metavar="LENGTH", help="Their cut-off, in µm or else pixels.")
@click.option(
    "--borders", type=click.Choice(["mirror", "fit"]), default="mirror", help="The filter's edges."
)
@click.option("--volume", is_flag=True, help="The volumes above and below the levelling plane.")
@click.option("--base", type=float, metavar="HEIGHT", help="Or above and below this height.")
@click.option("--area", type=_REGION, help="Where to measure roughness and volume.")
@click.option("--profile", type=_POINT, nargs=2, metavar="X,Y X,Y", help="Heights along a line.")
@click.option("--via", type=_POINT, multiple=True, help="A point between the line's ends.")
@click.option("--channel", type=int, metavar="N", help="Where each channel has its own heights.")
@click.option("--pixel-size", type=float, metavar="UM", help="Size of a pixel on the specimen.")
@click.option("--pixel-height", type=float, metavar="UM", help="Its height, if it is not square.")
@click.option("--objective", metavar="NAME", help="Take the pixel size from this calibration.")
@click.option("--z-step", type=float, metavar="UM", help="Focus step, for heights in frames.")
@click.option(
    "--export",
    "exports",
    type=Path,
    multiple=True,
    metavar="FILE",
    help="Heights as .x3p or .gsf, figures as .csv, or a report as .html.",
)
@click.option("--picture", type=Path, metavar="FILE", help="The picture for the report.")
@click.option("--name", metavar="TEXT", help="The specimen's name, for the exports.")
@click.option("--note", default="", metavar="TEXT", help="A note, for the exports.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@logging_options
@reporting_errors
def measure(
    stack: Path, exports: tuple[Path, ...], name: str | None, note: str, as_json: bool, **flags: Any
) -> None:
    """Measure steps, profiles, volumes and roughness.

    STACK is a saved stack's folder, or a height map as --depth writes it. Places are in pixels
    from the top left.
    """
    from ..measuring.surface import Surface
    from ..measuring.table import conditions, rows

    via, height = flags.pop("via"), flags.pop("pixel_height")
    if via and not flags["profile"]:
        raise InputError("--via needs --profile.")
    if height is not None and flags["pixel_size"] is None:
        raise InputError("--pixel-height needs --pixel-size.")
    if via:
        flags["profile"] = flags["profile"][0], *via, flags["profile"][1]
    if height is not None:
        flags["pixel_size"] = flags["pixel_size"], height
    of_surface = "channel", "pixel_size", "objective", "z_step", "picture"
    surface = Surface(stack, **{key: flags.pop(key) for key in of_surface})
    answer = surface.measure(**flags)
    for path in exports:
        surface.export(path, answer, name=name, note=note)
    if as_json:
        print(json.dumps(answer.model_dump(mode="json", exclude_none=True)))
    else:
        for label, text in conditions(answer):
            print(f"{label:<21}{text}")
        for row in rows(answer):
            print(f"{row.name:<21}{row.rounded()}, from {row.measured:.1%} of its points")


@click.command()
@click.argument("picture", type=Path)
@click.option(
    "--division", type=float, required=True, metavar="UM", help="µm between the finest lines."
)
@click.option("--objective", metavar="NAME", help="Keep the pixel size under this name.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@logging_options
@reporting_errors
def calibrate(picture: Path, division: float, objective: str | None, as_json: bool) -> None:
    """Find the pixel size from a picture of a stage micrometer."""
    from ..core.objectives import objectives_file
    from ..measuring.calibrating import calibrated, keep

    found, scale = calibrated(picture, division, "unnamed" if objective is None else objective)
    if objective:
        keep(found)
    if as_json:
        seen = {"lines": scale.lines, "spacing_px": scale.spacing, "angle": scale.angle}
        print(json.dumps(found.model_dump(mode="json") | seen))
        return
    print(f"A pixel is {found.pixel_size_um:.5g} ± {found.uncertainty_um:.2g} µm.")
    print(
        f"There are {scale.lines} lines, {scale.spacing:.2f} pixels apart, so the picture is "
        f"{found.width * found.pixel_size_um:.4g} µm wide. Check that these are the finest lines."
    )
    if objective:
        print(f"Kept as '{objective}' for {found.width}×{found.height} in {objectives_file()}.")
