import numpy as np
import pytest

from harness import read_video, run_live
from sweepfuse.pipeline import Config
from sweepfuse.stages.capture.sim.microscope import Microscope
from sweepfuse.stages.capture.sim.settings import SimSettings
from sweepfuse.tools.moving import RIGID, at_rest, screened, there_and_back, trail_areas
from sweepfuse.tools.scenes import SHAKE, microscope

SWIMMERS = {"width": 320, "height": 240, "steps": 16, "swimmers": 2, "seed": 4}


@pytest.mark.parametrize(
    ("changes", "shake"),
    [({"mode": "rolling"}, {"jitter": 0.7}), ({"output.record": "video.mp4"}, {})],
)
def test_a_swimmer_is_shown_where_it_is_and_leaves_no_trail(changes, shake):
    scope = microscope("tissue", **SWIMMERS, **shake)
    frames, resting = (there_and_back(s, 40) for s in (scope, at_rest("tissue", SWIMMERS | shake)))
    ours, rigid = Config().updated(changes), RIGID.updated(changes)
    clean, shown = screened(resting, rigid), screened(frames, ours)
    assert max(trail_areas(shown, clean, scope)) < 0.15
    assert max(trail_areas(screened(frames, rigid), clean, scope)) > 1
    for number in range(2, 30):
        body = scope.life.swimmers[0].cover(number) > 0.99
        now, ground = (
            np.abs(p[number][body].mean(0) - frames[number].pixels[body].mean(0))
            for p in (shown, clean)
        )
        assert now.max() < 0.25 * ground.max()
    untouched = screened(resting, ours)
    assert all(np.array_equal(untouched[number], clean[number]) for number in clean)


@pytest.mark.parametrize(("scene", "speed"), [("tissue", 2.5), ("steps", 5), ("bristles", 4)])
def test_even_the_first_swimmer_leaves_no_trail(scene, speed):
    changes = SWIMMERS | {"swimmers": 1, "swimming": speed}
    scope, rolling = microscope(scene, **changes), {"mode": "rolling"}
    frames, resting = (there_and_back(s, 8) for s in (scope, at_rest(scene, changes)))
    clean = screened(resting, RIGID.updated(rolling))
    ours, rigid = (
        trail_areas(screened(frames, each.updated(rolling)), clean, scope)
        for each in (Config(), RIGID)
    )
    assert max(ours) < 0.03 < max(rigid)


@pytest.mark.parametrize("scene", ["faint", "glints", "cells"])
def test_noise_glints_and_fringes_are_not_covered(scene):
    frames = there_and_back(microscope(scene, width=320, height=240, steps=20, **SHAKE), 38)
    ours, rigid = (
        screened(frames, each.updated({"mode": "rolling"})) for each in (Config(), RIGID)
    )
    assert all(np.array_equal(ours[number], rigid[number]) for number in rigid)


def test_a_swimmer_is_noticed_after_long_looks_in_vain():
    changes = SWIMMERS | {"swimmers": 1}
    scope, rolling = microscope("leaf", **changes), {"mode": "rolling"}
    swimming, resting = (there_and_back(s, 75) for s in (scope, at_rest("leaf", changes)))
    frames, clean = resting[:52] + swimming[52:], screened(resting, RIGID.updated(rolling))
    ours, rigid = (
        trail_areas(screened(frames, each.updated(rolling)), clean, scope)[68:]
        for each in (Config(), RIGID)
    )
    assert max(ours) < 0.15 < max(rigid) / 2


def test_the_border_that_a_new_sweep_brings_into_view_has_no_streaks():
    frames = there_and_back(microscope("leaf", **SWIMMERS | {"breathing": 8}), 36)
    ours, rigid = (
        screened(frames, each.updated({"mode": "rolling"})) for each in (Config(), RIGID)
    )
    for number in range(31, 36):
        assert np.abs(ours[number][:6].astype(int) - rigid[number][:6]).mean() < 1


def test_a_recording_of_swimmers_has_no_trails(tmp_path):
    sim = {f"sim__{key}": value for key, value in SWIMMERS.items()}
    video, count = tmp_path / "a.mkv", 30
    settings = {"mode": "rolling", "capture__frames": count, "capture__fps": 15}
    report, _ = run_live("sim", tmp_path / "out", output__record=video, **settings, **sim)
    scope, last = Microscope(SimSettings(**SWIMMERS)), read_video(video)[-1][1]
    still = Microscope(SimSettings(**SWIMMERS | {"swimmers": 0})).true_picture()
    # A loaded machine drops frames, so the last one shown need not be the last taken.
    moments = range(count - 1 - report.frames_dropped, count)
    areas = trail_areas(dict.fromkeys(moments, last), dict.fromkeys(moments, still), scope)
    assert min(areas) < 0.3
    assert trail_areas({0: last}, {0: still}, scope)[0] > 0.8  # they are there, and have moved on
