"""The benchmark on swimmers, waving hairs and parallax, against the same scenes at rest."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
import cv2
import numpy as np

from ..pipeline import Config, fuse
from ..pipeline.core.builder import StackBuilder
from ..pipeline.core.steps import STEPS
from ..pipeline.core.stream import Boundary, Item, Ticket
from ..pipeline.live.nodes.screen import Screen
from ..stages.buffers import Canvas, Slot
from ..stages.capture.sim.microscope import Microscope
from ..stages.frames import Array, Frame, FrameFormat
from ..stages.geometry.canvas import CanvasGeometry
from ..stages.imaging.filters import block_means, gaussian, greatest_within, to_grey
from ..stages.register.local.flow import displaced, flow_between
from .footage import write_raw
from .programs import live
from .scenes import SHAKE, microscope, record
from .tables import print_header, print_row
from .truth import psnr

RIGID = Config().updated({"registration.moving_parts": False})

_TILE, _BORDER = 16, 2
"""Pixels across a tile, and the tiles at each side that are left out."""
_NEAR_SWIMMER = 6
"""Pixels round the swimmer as it is shown that do not count as the rest of the picture."""
_GHOST = 12
"""The 8-bit levels by which a pixel must differ from the scene at rest to show a swimmer."""
_VIDEO_FRAMES, _TIMED_FRAMES, _ROUNDS = 75, 696, 3
"""The frames of a video that is searched for trails, and of one that is timed so many times."""
_MODES = ("rolling", "accumulate")
_MOTIONS = {"swimmers", "swimming", "waving", "parallax"}

SWIMMING: list[tuple[str, dict[str, Any]]] = [
    ("leaf", {"swimmers": 1, "seed": 11}),
    ("tissue", {"swimmers": 1, "seed": 12}),
    ("tissue", {"swimmers": 1, "swimming": 1.0, "seed": 13}),
    ("steps", {"swimmers": 3, "seed": 14}),
    ("cells", {"swimmers": 1, "swimming": 7.0, "seed": 15}),
    ("tissue", {"swimmers": 2, "seed": 16, **SHAKE}),
]
BENDING: list[tuple[str, dict[str, Any]]] = [
    ("leaf", {"waving": 10, "seed": 21}),
    ("bristles", {"waving": 10, "seed": 22}),
    ("tissue", {"waving": 10, "seed": 23}),
    ("leaf", {"parallax": 10, "seed": 24}),
    ("steps", {"parallax": 10, "seed": 25}),
    ("tissue", {"parallax": 10, "seed": 26}),
]


class SwimmerScore(NamedTuple):
    whole: int
    """How many of the swimmers are shown whole and sharp, each as in one frame."""
    ghosts: float
    """The area that looks like one elsewhere, in swimmers."""
    loss: float
    """What the rest of the picture loses to that of the scene at rest, in dB."""


def at_rest(scene: str, changes: dict[str, Any]) -> Microscope:
    return microscope(scene, **{key: changes[key] for key in changes.keys() - _MOTIONS})


def score_swimmers(
    picture: Array, scope: Microscope, still: Array, still_truth: Array
) -> SwimmerScore:
    """`still` is what was made of the same scene with no swimmers."""
    whole, shown, area = 0, np.zeros(picture.shape[:2], np.uint8), 1
    truths = [scope.true_picture(number) for number in range(scope.settings.steps)]
    for swimmer in scope.life.swimmers:
        bodies = [swimmer.cover(number) > 0.5 for number in range(len(truths))]
        area = int(max(map(np.count_nonzero, bodies)))
        # The share of its difference from the ground that the picture lacks, at each moment.
        lacking = [
            _squares(picture, truth)[body].sum() / _squares(still_truth, truth)[body].sum()
            if np.count_nonzero(body) > 0.9 * area
            else np.inf
            for truth, body in zip(truths, bodies, strict=True)
        ]
        if min(lacking) < 0.1:
            whole += 1
            shown |= bodies[int(np.argmin(lacking))]
    rest = greatest_within(shown, _NEAR_SWIMMER) == 0
    ghosts = np.count_nonzero(_like_swimmers(picture, still, _colours(scope)) & rest) / area
    loss = psnr(still[rest], still_truth[rest]) - psnr(picture[rest], still_truth[rest])
    return SwimmerScore(whole, ghosts, loss)


def psnr_at_any_moment(picture: Array, truths: Sequence[Array]) -> float:
    """Each tile is compared with the truth at the moment that suits it best, as it is or bent.

    A stack cannot know where a hair was while it was a blur, so no one moment is the right one. A
    doubled or smeared edge matches none of them. The bending is smooth, and follows the picture.
    """
    grey = _grey(picture)
    bent = [
        displaced(truth, flow_between(grey, _grey(truth)), cv2.INTER_LANCZOS4)
        for truth in truths[:: max(1, len(truths) // 6)]
    ]
    errors = np.min([block_means(_squares(picture, each), _TILE) for each in (*truths, *bent)], 0)
    return float(10 * np.log10(255**2 / errors[_BORDER:-_BORDER, _BORDER:-_BORDER].mean()))


def there_and_back(scope: Microscope, count: int) -> list[Frame]:
    last = scope.settings.steps - 1
    path = [last - abs(number % (2 * last) - last) for number in range(count)]
    return [Frame(scope.expose(focus), z=focus) for focus in path]


def screened(frames: Sequence[Frame], config: Config) -> dict[int, Array]:
    """The live preview after each frame."""
    form = FrameFormat.of(frames[0].pixels)
    geometry = CanvasGeometry.around(form)
    slot, canvas = Slot.create(form, geometry), Canvas.create(form, geometry)
    steps = [step(config, form, geometry, [slot], splits=True) for step in STEPS]
    screen, pictures = Screen(form, canvas), {}
    builder = StackBuilder(config, form, screen.begin_stack(config, None))
    for number, frame in enumerate(frames):
        form.load(frame.pixels, slot.pixels)
        items: list[Item] = [Ticket.of(frame, slot=0, number=number, captured_at=0)]
        for step in steps:
            items = [passed for item in items for passed in step.handle(item)]
        for item in items:
            if isinstance(item, Boundary):
                builder = StackBuilder(config, form, screen.begin_stack(config, item))
            else:
                builder.add(item, slot)
                screen.add(item, slot, builder)
        if not screen.rolls:
            screen.refresh(builder)
        pictures[number] = canvas.preview.copy()
    return pictures


def trail_areas(
    pictures: Mapping[int, Array], clean: Mapping[int, Array], scope: Microscope
) -> list[float]:
    """For each picture, the area in swimmers that shows one where none has been for two frames.

    Pictures go by their frames' numbers, and `clean` has those of the scene at rest.
    """
    swimmers, settings, areas = scope.life.swimmers, scope.settings, []
    colours = _colours(scope)
    blur = round(settings.blur * settings.width / 100)
    for number, picture in pictures.items():
        covers = [each.cover(number - ago) for each in swimmers for ago in range(3)]
        lately = greatest_within((np.max(covers, axis=0) > 0.01).view(np.uint8), blur)
        trail = _like_swimmers(picture, clean[number], colours) & (lately == 0)
        areas.append(float(np.count_nonzero(trail) / (0.3 * swimmers[0].length ** 2)))
    return areas


def _colours(scope: Microscope) -> list[Array]:
    truth = scope.true_picture()
    return [truth[each.cover(0) > 0.5].mean(axis=0) for each in scope.life.swimmers]


def _like_swimmers(picture: Array, clean: Array, colours: Sequence[Array]) -> Array:
    """Where a picture has turned towards a swimmer's colour. A ground that is softer has not."""
    shown, ground = gaussian(picture, 2), gaussian(clean, 2)
    alike = [_squares(shown, each) < 0.5 * _squares(ground, each) for each in colours]
    return np.asarray(np.any(alike, axis=0) & (_squares(shown, ground) > _GHOST**2))


def _grey(picture: Array) -> Array:
    return to_grey(np.atleast_3d(picture)).astype(np.float32)


def _squares(picture: Array, truth: Array) -> Array:
    difference = np.atleast_3d(picture.astype(np.float32) - truth)
    return np.asarray(np.einsum("yxc,yxc->yx", difference, difference) / difference.shape[2])


def _name(scene: str, changes: dict[str, Any]) -> str:
    motions = [f"{key} {value:g}" for key, value in changes.items() if key in _MOTIONS]
    return ", ".join([scene, *motions, *["shaken"] * ("jitter" in changes)])


def _swimming() -> None:
    print_header(["Scene", "Whole", "Ghosts", "Loss, dB", "Rigid: whole", "Ghosts", "Loss, dB"])
    for scene, changes in SWIMMING:
        scope, still = microscope(scene, **changes), record(at_rest(scene, changes))
        frames, fused, cells = record(scope).frames, fuse(still.frames).image, []
        for config in (Config(), RIGID):
            found = score_swimmers(fuse(frames, config).image, scope, fused, still.picture)
            cells += [str(found.whole), f"{found.ghosts:.2f}", f"{found.loss:.1f}"]
        print_row([_name(scene, changes), *cells])


def _bending() -> None:
    configs = {"Default": Config(), "Local": Config().updated({"registration.model": "local"})}
    configs["Rigid"] = RIGID
    print_header(["Scene", "At rest, dB", *(f"{name}: loss" for name in configs)])
    for scene, changes in BENDING:
        scope, still = microscope(scene, **changes), record(at_rest(scene, changes))
        frames, best = (
            record(scope).frames,
            psnr_at_any_moment(fuse(still.frames).image, [still.picture]),
        )
        truths = [scope.true_picture(number) for number in range(len(frames))]
        scores = [psnr_at_any_moment(fuse(frames, each).image, truths) for each in configs.values()]
        print_row([_name(scene, changes), f"{best:.1f}", *(f"{best - s:.1f}" for s in scores)])


def _trails() -> None:
    print_header(["Scene", "Mode", "Most trail", "Rigid"])
    for scene, changes in SWIMMING[:4]:
        scope, still = microscope(scene, **changes), at_rest(scene, changes)
        frames, resting = there_and_back(scope, _VIDEO_FRAMES), there_and_back(still, _VIDEO_FRAMES)
        for mode in _MODES:
            chosen = {"mode": mode, "output.record": "video.mp4"}
            ours, rigid = (base.updated(chosen) for base in (Config(), RIGID))
            clean = screened(resting, rigid)
            areas = [trail_areas(screened(frames, each), clean, scope) for each in (ours, rigid)]
            print_row([_name(scene, changes), mode, *(f"{max(each):.2f}" for each in areas)])


def _rates() -> None:
    """Frames a second of the whole live chain, as it records. The best of a few rounds counts."""
    print_header(["Scene", "Mode", "Rigid, fps", "Ours", "No swimmer: rigid, fps", "Ours"])
    for scene, changes in SWIMMING[:2]:
        with tempfile.TemporaryDirectory() as scratch:
            files = [
                write_raw([each.pixels for each in there_and_back(scope, _TIMED_FRAMES)], path)
                for scope, path in (
                    (microscope(scene, **changes), Path(scratch, "swimming.tif")),
                    (at_rest(scene, changes), Path(scratch, "resting.tif")),
                )
            ]
            for mode in _MODES:
                cells = []
                for file in files:
                    rounds = [[_rate(file, mode, on) for on in (0, 1)] for _ in range(_ROUNDS)]
                    rigid, ours = np.max(rounds, axis=0)
                    cells += [f"{rigid:.0f}", f"{ours / rigid:.2f}"]
                print_row([_name(scene, changes), mode, *cells])


def _rate(file: Path, mode: str, follows_parts: int) -> float:
    setting = f"registration.moving_parts={bool(follows_parts)}".lower()
    with live(file, "--mode", mode, "--record", "video.mp4", "--set", setting) as run:
        pass
    return run.report.fps


def _steady(stacks: Sequence[Path]) -> None:
    print_header(["Stack", "Picture", "Processor time, beside rigid"])
    for stack in stacks:
        pictures, seconds = {}, {"ours": np.inf, "rigid": np.inf}
        for name, config in [("ours", Config()), ("rigid", RIGID)] * 3:
            began = time.process_time()
            pictures[name] = fuse(stack, config).image
            seconds[name] = min(seconds[name], time.process_time() - began)
        verdict = "the same" if np.array_equal(pictures["ours"], pictures["rigid"]) else "changed"
        print_row([stack.name, verdict, f"{seconds['ours'] / seconds['rigid']:.2f}"])


PARTS = {"swimming": _swimming, "bending": _bending, "trails": _trails, "rates": _rates}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--steady", type=Path, multiple=True, help="Time a stack that does not move.")
def main(parts: tuple[str, ...], steady: tuple[Path, ...]) -> None:
    """Print a Markdown table for each of the PARTS; for all, if nothing is named."""
    if steady:
        _steady(steady)
    for part in parts or (() if steady else PARTS):
        PARTS[part]()
        click.echo()


if __name__ == "__main__":
    main()
