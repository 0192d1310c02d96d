"""With no z, frame k lies at k unless the pictures clearly show otherwise."""

import numpy as np
import pytest

from harness import read_json, run_live, write_frames
from sweepfuse.pipeline import Config, Stacker, fuse
from sweepfuse.stages.capture.settings import SimSettings
from sweepfuse.stages.capture.sim.microscope import Microscope
from sweepfuse.stages.imaging.filters import gaussian
from sweepfuse.tools.scenes import SHAKE, Textures, microscope, record

UNREGISTERED = Config().updated({"registration.model": "none"})
SIZE = 120, 160
SMALL = {"height": SIZE[0], "width": SIZE[1]}


def positions(result):
    return [frame.position for frame in result.description.frames]


def noisy(frames, rng, noise):
    return [
        np.clip(f + rng.normal(0, noise, SIZE), 0, 255).round().astype(np.uint8) for f in frames
    ]


def plate(rng, tilt, steps, **settings):
    textures = Textures(SIZE, rng, ())
    colour = textures.next()
    colour[:, : rng.integers(80)] = 0.3
    height = rng.uniform(0.4, 0.6) + tilt * np.linspace(-1, 1, SIZE[1]) * np.ones((SIZE[0], 1))
    seen = SimSettings(**SMALL, steps=int(steps), seed=int(rng.integers(100)), **settings)
    return record(Microscope(seen, [textures.ground(height, colour)])).frames


def scene(name, rng, path=None, **settings):
    return record(microscope(name, **SMALL, seed=int(rng.integers(100)), **settings), path).frames


def spots(rng):
    """Each is seen in a plane or two, so most planes are empty."""
    planes = np.zeros((30, *SIZE), np.float32)
    for z, y, x in rng.integers((6, 5, 5), (22, 115, 155), (rng.integers(1, 6), 3)):
        planes[:, y, x] += 1500 * np.exp(-(((np.arange(30) - z) / 0.8) ** 2))
    return noisy([10 + gaussian(plane, 1.2) for plane in planes], rng, rng.choice([0, 2]))


def clear_cells(rng):
    """They vanish in focus, and their contrast is reversed beyond it."""
    phase = gaussian((rng.random(SIZE) < 0.004).astype(np.float32), 2.5)
    defocus = np.arange(20) - rng.uniform(7, 12)
    blurred = [gaussian(phase, 0.8 + abs(z) / 2) for z in defocus]
    rims = [z * (plane - gaussian(plane, 1)) for z, plane in zip(defocus, blurred, strict=True)]
    return noisy(128 + 50 * np.array(rims) / np.abs(rims).max(), rng, 1)


EVEN_SWEEPS = {
    "flat": lambda rng: plate(rng, 0, rng.integers(9, 32), blur=rng.uniform(0.5, 4)),
    "tilted": lambda rng: plate(rng, rng.uniform(0.02, 0.35), 20, blur=rng.uniform(1, 4)),
    "few frames": lambda rng: plate(rng, rng.uniform(0, 0.3), rng.integers(3, 7), blur=3),
    "faint": lambda rng: scene("faint", rng, noise=rng.uniform(4, 14)),
    "blurred ends": lambda rng: scene("tissue", rng, range(-20, 30), steps=10, blur=3),
    "shaken": lambda rng: scene("steps", rng, **SHAKE),
    "spots": spots,
    "clear cells": clear_cells,
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", EVEN_SWEEPS)
def test_frame_k_of_a_one_way_sweep_lies_at_k(kind, seed):
    frames = EVEN_SWEEPS[kind](np.random.default_rng(seed))
    result = fuse(frames, Config() if kind == "shaken" else UNREGISTERED)
    assert positions(result) == list(range(len(frames)))
    assert not any("decide.order" in warning for warning in result.description.warnings)


def test_a_faint_sweep_loses_no_frame_as_it_comes():
    frames = scene("faint", np.random.default_rng(0), noise=14)
    pictures = []
    for order in ("any", "even"):
        stacker = Stacker(UNREGISTERED.updated({"decide.order": order}))
        for frame in frames:
            stacker.add(frame)
        pictures.append(stacker.preview())
    assert np.array_equal(*pictures)


@pytest.mark.parametrize("z_step", [None, 2.0])
def test_a_rest_is_said_once_with_its_frames_and_the_cure(z_step, caplog):
    path = [*range(6), *[5] * 10, *range(6, 12)]
    frames = record(microscope("tissue", **SMALL, steps=12, blur=4), path).frames
    result = fuse(frames, UNREGISTERED.updated({"capture.z_step": z_step}))
    assert positions(result) == pytest.approx(np.multiply(path, z_step or 1), abs=0.5)
    (warning,) = (text for text in result.description.warnings if "decide.order=even" in text)
    assert "frames 6 to 15" in warning
    assert ("µm are doubtful" in warning) == bool(z_step)
    assert caplog.messages.count(warning) == 1


def test_the_processes_take_a_rest_for_no_turn_and_agree_with_fuse(tmp_path):
    path = [*range(6), *[5] * 14, *range(6, 12)]
    frames = record(microscope("tissue", **SMALL, steps=12, blur=4), path).frames
    _, (stack,) = run_live(write_frames(frames, tmp_path / "in"), tmp_path / "out", mode="sweeps")
    saved, result = read_json(stack / "stack.json"), fuse(frames)
    assert [frame["position"] for frame in saved["frames"]] == positions(result)
    assert saved["warnings"] == result.description.warnings != []
