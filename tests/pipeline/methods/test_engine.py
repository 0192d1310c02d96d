"""The default engine: one picture for the preview and the result, right on real optics."""

import numpy as np
import pytest
from layers import SIZE, Counted, coloured, focused, taken

from harness import fused, until, write_frames
from sweepfuse.pipeline import Config, Pipeline, Stacker, fuse
from sweepfuse.stages.decide.cli_s import CliS
from sweepfuse.stages.decide.weights import Weigher
from sweepfuse.stages.imaging.filters import gaussian
from sweepfuse.stages.measure.scorer import Scorer
from sweepfuse.stages.register.evidence import Verdict
from sweepfuse.stages.register.follower import Follower
from sweepfuse.tools.enlarged import enlarged_sweep, reduced
from sweepfuse.tools.footage import read_frames
from sweepfuse.tools.invented import poses_of, score
from sweepfuse.tools.real_stacks import preview_scores
from sweepfuse.tools.scenes import microscope, record
from sweepfuse.tools.truth import psnr

STEADY = Config().updated({"registration.model": "none"})


def stacker_of(frames, config=None, positions=None):
    stacker = Stacker(config)
    for number, frame in enumerate(frames):
        stacker.add(frame, None if positions is None else positions[number])
    return stacker


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or original(*given))
    return calls


def test_a_preview_that_is_kept_up_frame_by_frame_is_the_saved_picture(shaky_sweep):
    stacker = Stacker()
    for number, frame in enumerate(shaky_sweep.frames):
        stacker.add(frame)
        preview = stacker.preview()
        if number % 3 == 0:
            assert psnr(preview, stacker.result().image) > 52


@pytest.mark.parametrize(
    "changes",
    [{"decide.window": 41}, {"measure.kind": "sml"}, {"measure.sigma": 2}, {"measure.channel": 2}],
)
def test_a_setting_acts_on_both_pictures(sweep, changes):
    stacker = stacker_of(sweep.frames, Config().updated(changes))
    assert np.array_equal(stacker.preview(), stacker.result().image)
    assert not np.array_equal(stacker.preview(), fuse(sweep.frames).image)


def test_the_live_preview_becomes_the_saved_picture_once_the_focus_rests(sweep, tmp_path):
    with Pipeline(f"watch:{write_frames(sweep.frames, tmp_path)}") as pipeline:
        until(lambda: pipeline.report().frames_fused == len(sweep.frames))
        saved = pipeline.result().image
        until(lambda: psnr(pipeline.preview(), saved) > 52, 30)


@pytest.mark.parametrize(
    ("first", "then"), [("auto", "cli-s"), ("cli-s", "auto"), ("pixel", "auto")]
)
def test_the_method_can_be_changed_after_the_sweep(launch, folder, sweep, tmp_path, first, then):
    program = launch("live", folder, "--port", 0, "--method", first)
    until(lambda: program.status()["state"] == "ended")
    program.post("/api/settings", method=then)

    def saved_with_it():
        stack = tmp_path / program.post("/api/save")["path"]
        return f'"method": "{then}"' in (stack / "stack.json").read_text() and stack

    saved = fused(until(saved_with_it))
    assert psnr(saved, fuse(sweep.frames, method=then).image) > (50 if then == "auto" else 33)


def test_the_picture_needs_no_frame_that_was_let_go(shaky_sweep):
    tight = stacker_of(shaky_sweep.frames, Config().updated({"fuse.memory": 1}))
    assert np.array_equal(tight.result().image, fuse(shaky_sweep.frames).image)


def test_files_are_read_once_and_get_no_decision_that_is_then_discarded(sweep, monkeypatch):
    decisions, frames = count_calls(monkeypatch, CliS, "decide"), Counted(sweep.frames)
    fuse(frames)
    assert frames.readings <= len(frames) + 1  # the first is looked at to tell arrays from paths
    assert len(decisions) == 3  # until it is plain that this is no pair or triple


def test_heights_do_not_depend_on_how_much_of_a_file_fits_in_memory():
    frames = record(microscope("tissue", steps=12)).frames
    tight = fuse(frames, Config().updated({"fuse.memory": 1}))
    assert np.array_equal(tight.depth, fuse(frames).depth)


def test_a_focus_that_rests_neither_outweighs_the_sweep_nor_takes_time(monkeypatch):
    scope = microscope("tissue", width=320, height=240, steps=20, blur=4, noise=4)
    path = [*range(8), *[8] * 200, *range(9, 20)]
    clean, resting = record(scope), record(scope, path)
    expected = psnr(fuse(clean.frames).image, clean.picture)
    weighed = count_calls(monkeypatch, Weigher, "weigh")
    assert (
        psnr(stacker_of(resting.frames, positions=path).preview(), clean.picture) > expected - 0.1
    )
    assert len(weighed) < 30


def test_a_long_rest_is_hardly_measured_keeps_its_place_and_ends_at_once(monkeypatch):
    scope = microscope("tissue", width=320, height=240, steps=20, blur=4)
    clean = record(scope)
    sweep = record(scope, [*range(8), *[8] * 400, *range(9, 20)])
    measured = count_calls(monkeypatch, Scorer, "measure")
    result = stacker_of(sweep.frames).result()
    assert len(measured) < 200
    positions = [frame.position for frame in result.description.frames]
    assert positions == pytest.approx([*range(8), *[8] * 400, *range(9, 20)], abs=1)
    assert psnr(result.image, clean.picture) > psnr(fuse(clean.frames).image, clean.picture) - 0.1


def test_something_small_that_appears_during_a_long_rest_is_seen(sweep):
    frames = [sweep.frames[0]] * 203 + [sweep.frames[0].copy()]
    frames[-1][100:124, 100:124] = np.indices((24, 24)).sum(axis=0)[..., None] // 3 % 2 * 255
    assert stacker_of(frames).preview()[104:120, 104:120].std() > 80


def test_frames_that_only_repeat_others_are_not_missed_in_the_final_pass(monkeypatch):
    frames = list(drifting(monkeypatch, 11, 14))
    stacker = stacker_of(
        frames + frames[-1:] * 60, Config().updated({"fuse.memory": 4}), [*range(14), *[13] * 60]
    )
    assert not any("late" in warning for warning in stacker.result().description.warnings)


@pytest.mark.parametrize(("noise", "passes"), [(0.3, 1), (6, 3)])
def test_further_passes_are_averaged_in_only_while_noise_shows(monkeypatch, noise, passes):
    path = [*range(10)] * 5
    sweep = record(microscope("glints", width=320, height=240, steps=10, noise=noise), path)
    weighed = count_calls(monkeypatch, Weigher, "weigh")
    stacker_of(sweep.frames, STEADY, path)
    assert 10 * passes <= len(weighed) < 10 * passes + 5


def test_a_sharper_frame_wins_even_at_a_focus_that_has_been_seen_often(sweep):
    frames = [*[sweep.frames[0]] * 20, sweep.picture]
    assert psnr(stacker_of(frames, STEADY, [0] * 21).preview(), sweep.picture) > 35


def drifting(monkeypatch, certain_at, count=9):
    """A sweep that drifts by a pixel a frame, which is believed only from a given frame on."""
    height = np.broadcast_to(np.linspace(0, count - 1, SIZE[1]), SIZE)
    light = [np.roll(focused(coloured(), z, height), z, axis=0) for z in range(count)]
    verdicts = Verdict.UNPROVED, Verdict.PROVED
    monkeypatch.setattr(Follower, "verdict", lambda self: verdicts[self.count >= certain_at])
    return Counted(taken(np.array(light)))


def likeness(picture):
    return psnr(picture[:-20], taken(coloured())[:-20])


def test_the_first_frames_are_blended_again_once_the_stack_turns_out_to_move(monkeypatch):
    at_once = likeness(stacker_of(drifting(monkeypatch, 1)).preview())
    frames = drifting(monkeypatch, 6)
    corrected = likeness(stacker_of(frames).preview())
    assert corrected > at_once - 0.5
    frames.readings = 0
    fuse(frames)
    assert frames.readings <= len(frames) + 1
    monkeypatch.setattr("sweepfuse.pipeline.methods.engine._EARLY_FRAMES", 0)
    assert corrected > likeness(stacker_of(frames).preview()) + 1


def test_a_stack_that_turns_out_to_move_late_is_blended_again_at_the_end(monkeypatch):
    at_once = likeness(fuse(drifting(monkeypatch, 1, 14)).image)
    frames = drifting(monkeypatch, 11, 14)
    stacker = stacker_of(frames)
    assert likeness(stacker.preview()) < at_once - 3
    for result in (stacker.result(), fuse(frames)):
        assert likeness(result.image) > at_once - 0.5
        assert not any("late" in warning for warning in result.description.warnings)


def test_misplaced_frames_that_were_let_go_are_mentioned(monkeypatch):
    stacker = stacker_of(drifting(monkeypatch, 11, 14), Config().updated({"fuse.memory": 1}))
    assert any("clear only late" in each for each in stacker.result().description.warnings)


def test_fine_texture_that_no_frame_blurs_is_not_taken_for_noise():
    sweep = record(microscope("tissue", width=320, height=240, steps=6, blur=0.05, noise=0))
    assert psnr(fuse(sweep.frames, STEADY).image, sweep.picture) > 50


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("channels", [1, 6])
def test_the_unit_of_brightness_and_the_number_of_channels_change_nothing(
    shaky_sweep, scale, channels
):
    grey = np.array(shaky_sweep.frames)[..., 1:2]
    found = fuse((grey.repeat(channels, 3) * scale).astype(np.float32)).image / scale
    assert np.abs(np.atleast_3d(found) - fuse(grey).image[..., None]).mean() < 0.4


def test_soft_noisy_optics_give_no_patchwork_at_any_moment():
    frames = record(microscope("soft", width=400, height=300)).frames
    assert max(found.invented for found in preview_scores(frames, 1).values()) < 0.03
    hard = fuse(frames, method="cli-s")
    assert score(hard.image, frames, poses_of(hard.description)).invented > 0.03


@pytest.mark.parametrize("name", ["micro-scorpion", "micro-blood", "micro-leaves"])
def test_real_microscope_stacks_get_no_invented_detail_and_stay_sharp(data, name):
    frames = read_frames(data / "stacks" / name)
    result = fuse(frames)
    saved = score(result.image, frames, poses_of(result.description))
    assert saved.invented < 0.01
    assert saved.sharpness > 0.85
    assert max(found.invented for found in preview_scores(frames, 1).values()) < 0.03


def test_fringes_draw_no_bridges_between_real_blood_cells(data):
    frames = read_frames(data / "stacks/micro-blood")
    darker = gaussian(frames[5][..., 1], 1) - gaussian(fuse(frames, STEADY).image[..., 1], 1)
    assert (darker > 30).mean() < 0.001


@pytest.mark.parametrize("scene", ["tissue", "steps", "soft"])
def test_a_stack_that_is_magnified_past_its_detail_fuses_as_well(scene):
    scores = []
    for factor in (1, 4):
        sweep = enlarged_sweep(scene, factor, same_light=True, width=192, height=144, steps=14)
        scores.append(
            psnr(reduced(fuse(sweep.frames).image, factor), reduced(sweep.picture, factor))
        )
    assert scores[1] > scores[0] - 1


def test_the_noise_in_dark_limbs_is_not_taken_for_specks():
    """Those would claim the frames in which the lamp's blur lies over the limb."""
    sweep = record(microscope("soft", jpeg=None, seed=1))
    assert psnr(fuse(sweep.frames).image, sweep.picture) > 33


def test_the_creeping_foot_of_a_wide_blur_is_not_taken_for_motion():
    sweep = enlarged_sweep("soft", 2, jpeg=None, width=256, height=192)
    result = fuse(sweep.frames)
    assert not result.description.aligned_locally
    assert psnr(result.image, sweep.picture) > 37
