from functools import cache

import numpy as np
import pytest
import steady_stacks
import tifffile

from harness import write_frames
from sweepfuse.pipeline import Config, Stacker, fuse
from sweepfuse.pipeline.methods import running
from sweepfuse.pipeline.methods.moving.suspicion import Suspicion
from sweepfuse.stages.depth.validity import Validity
from sweepfuse.stages.imaging.filters import gaussian, greatest_within
from sweepfuse.tools.moving import RIGID, at_rest, psnr_at_any_moment, score_swimmers
from sweepfuse.tools.scenes import SHAKE, microscope, record
from sweepfuse.tools.truth import psnr

SMALL = {"width": 320, "height": 240, "steps": 16}
LARGE = {"width": 640, "height": 480, "steps": 30}
LOCAL = Config().updated({"registration.model": "local"})


@cache
def filmed(scene, **changes):
    """The microscope, its frames, and the same scene at rest."""
    scope = microscope(scene, **SMALL | changes)
    return scope, record(scope).frames, record(at_rest(scene, SMALL | changes))


def swimming():
    return filmed("tissue", swimmers=1, swimming=4, seed=1)


def waving():
    return filmed("tissue", waving=10)


def told(result, words):
    return any(words in warning for warning in result.description.warnings)


@pytest.fixture
def suspicions(monkeypatch):
    """What the glimpses gave cause for. With none, no frame is read again for moving parts."""
    found, suspect = [], running.suspicion
    monkeypatch.setattr(running, "suspicion", lambda *a: found.append(suspect(*a)) or found[-1])
    return found


@pytest.mark.parametrize(
    ("scene", "changes"),
    [
        ("tissue", {"swimmers": 1, "swimming": 4, "seed": 1}),
        ("tissue", {"swimmers": 1, "swimming": 1.3, "seed": 3}),
        ("leaf", {"swimmers": 2, "swimming": 4, "seed": 4, **SHAKE}),
    ],
)
def test_a_swimmer_appears_once_and_whole_over_a_clean_ground(scene, changes):
    scope, frames, still = filmed(scene, **changes)
    resting, result = fuse(still.frames).image, fuse(frames)
    found = score_swimmers(result.image, scope, resting, still.picture)
    assert found.whole == changes["swimmers"]
    assert found.ghosts < 0.1
    assert found.loss < 1
    assert told(result, "shown once")
    assert score_swimmers(fuse(frames, RIGID).image, scope, resting, still.picture).ghosts > 0.2


def test_a_swimmer_leaves_no_false_height():
    scope, frames, still = swimming()
    result, swimmer = fuse(frames), scope.life.swimmers[0]
    sharpest = round(swimmer.height * (len(frames) - 1))
    body = swimmer.cover(sharpest) > 0.99
    assert (result.validity[body] != Validity.MEASURED).all()
    assert np.abs(result.depth - scope.true_height(sharpest))[body].max() < 1
    path = np.max([swimmer.cover(number) for number in range(len(frames))], axis=0) > 0.5
    measured = path & (result.validity == Validity.MEASURED)
    assert measured.sum() > 0.5 * path.sum()
    assert np.abs(result.depth - still.height)[measured].max() < 1


@pytest.mark.parametrize("method", ["cli-s", "pyramid"])
def test_other_methods_show_a_swimmer_once_too(method):
    scope, frames, still = swimming()
    pictures = (fuse(each, method=method).image for each in (frames, still.frames))
    found = score_swimmers(next(pictures), scope, next(pictures), still.picture)
    assert (found.whole, found.ghosts < 0.1) == (1, True)


def test_a_projection_stays_what_its_name_says():
    frames = swimming()[1]
    assert np.array_equal(fuse(frames, method="max").image, np.max(frames, axis=0))


@pytest.mark.parametrize(
    ("scene", "changes", "gain"), [("tissue", {"waving": 10}, 3), ("steps", {"parallax": 5}, 0)]
)
def test_waving_and_parallax_cost_less_than_two_decibels(scene, changes, gain):
    """The frames are half as wide as the benchmark's, so this parallax is like its 10 px."""
    scope, frames, still = filmed(scene, **changes)
    truths, result = [scope.true_picture(number) for number in range(len(frames))], fuse(frames)
    score = psnr_at_any_moment(result.image, truths)
    assert result.description.aligned_locally
    assert told(result, "Lengths in the picture")
    assert score > psnr_at_any_moment(fuse(still.frames).image, [still.picture]) - 2
    assert score > psnr_at_any_moment(fuse(frames, RIGID).image, truths) + gain


def bending_losses(scene, **changes):
    """In dB, at the benchmark's size: the default's and the rigid one's. Also the result."""
    scope, frames, still = filmed(scene, **LARGE, **changes)
    truths, result = [scope.true_picture(number) for number in range(len(frames))], fuse(frames)
    best = psnr_at_any_moment(fuse(still.frames).image, [still.picture])
    pictures = result.image, fuse(frames, RIGID).image
    return *(best - psnr_at_any_moment(each, truths) for each in pictures), result


def test_thin_hairs_that_wave_over_a_still_leaf_are_noticed_and_aligned():
    ours, rigid, result = bending_losses("leaf", waving=10, seed=7)
    assert told(result, "aligned locally")
    assert ours < 2 < rigid


def test_slight_parallax_at_the_edges_of_hairs_overrules_no_frame():
    ours, rigid, result = bending_losses("leaf", parallax=10, seed=1)
    assert result.description.aligned_locally
    assert not told(result, "could not be aligned")
    assert ours < min(2, rigid + 0.1)


def test_asking_for_local_alignment_does_no_less_than_the_default():
    """This parallax is too slow to show from one frame to the next."""
    frames = filmed("steps", **LARGE | {"steps": 20}, parallax=10, seed=25)[1]
    assert fuse(frames, LOCAL).description.aligned_locally


def test_a_swimmer_that_comes_back_as_a_blur_is_still_shown_once():
    scope, frames, still = filmed("tissue", swimmers=1, swimming=8, seed=2, **LARGE)
    result = fuse(frames)
    found = score_swimmers(result.image, scope, fuse(still.frames).image, still.picture)
    assert told(result, "Something moved")
    assert (found.whole, found.ghosts < 0.1) == (1, True)


@pytest.mark.parametrize(("scene", "seed", "steps"), [("print", 3, 8), ("soft", 3, 14)])
def test_bright_things_beside_a_swimmer_stay_sharp(scene, seed, steps):
    size = LARGE | {"steps": steps}
    scope, frames, still = filmed(scene, swimmers=1, swimming=5, seed=seed, **size)
    found = score_swimmers(fuse(frames).image, scope, fuse(still.frames).image, still.picture)
    assert (found.whole, found.loss < 1) == (1, True)


def test_a_swimmer_that_is_lost_over_a_bright_thing_leaves_no_ghost_there():
    scope, frames, still = filmed("glints", swimmers=1, seed=33, **LARGE | {"steps": 24})
    found = score_swimmers(fuse(frames).image, scope, fuse(still.frames).image, still.picture)
    assert (found.whole, found.ghosts < 0.1) == (1, True)


def test_a_swimmer_over_a_ground_that_waves():
    _, frames, _ = filmed("tissue", swimmers=1, swimming=4, seed=1, waving=6)
    result = fuse(frames)
    assert told(result, "Something moved")
    assert result.description.aligned_locally


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame[..., 1].astype(np.uint16) * 16,
        lambda frame: np.dstack([frame, frame[..., :2]]).astype(np.float32) / 255 - 0.2,
    ],
)
def test_any_type_of_pixel_is_aligned_and_cleared(convert):
    _, frames, _ = filmed("tissue", swimmers=1, swimming=4, seed=1, waving=6)
    wanted, result = convert(fuse(frames).image), fuse([convert(frame) for frame in frames])
    assert told(result, "Something moved")
    assert result.description.aligned_locally
    assert result.image.dtype == wanted.dtype
    assert np.corrcoef(result.image.ravel(), wanted.ravel())[0, 1] > 0.9


@pytest.mark.parametrize("size", [(3, 40), (20, 20)])
@pytest.mark.parametrize("count", [1, 2, 6])
def test_local_alignment_takes_the_smallest_stacks(size, count):
    frame = np.random.default_rng(0).integers(0, 255, (*size, 3), np.uint8)
    assert np.abs(fuse([frame] * count, LOCAL).image.astype(int) - frame).max() <= 1


@pytest.mark.parametrize("kind", steady_stacks.LIT + steady_stacks.FLUORESCENT)
def test_steady_stacks_of_all_kinds_give_no_cause(kind, suspicions):
    for seed in range(3):
        fuse(kind(np.random.default_rng(seed))[0])
    assert suspicions
    assert not np.any(suspicions)


def test_dust_over_a_specimen_that_drifts_is_no_mover(suspicions):
    frames = record(microscope("tissue", **SMALL, dust=12, drift=2)).frames
    fuse(frames, Config().updated({"capture.fill_marks": False}))
    assert suspicions == [Suspicion()]


def test_local_alignment_takes_no_defocus_for_motion(sweep, shaky_sweep):
    for frames in (sweep.frames, shaky_sweep.frames):
        assert np.array_equal(fuse(frames, LOCAL).image, fuse(frames).image)


def test_fringes_that_run_outwards_are_no_motion():
    frames = record(microscope("cells")).frames
    assert not fuse(frames, LOCAL).description.aligned_locally


def test_nor_are_those_of_real_blood_cells(data):
    assert not fuse(data / "stacks/micro-blood", LOCAL).description.aligned_locally


def test_what_cannot_be_put_right_is_told_with_its_cure():
    assert told(
        fuse(waving()[1], Config().updated({"registration.model": "shift"})), "register local"
    )
    stacker = Stacker(Config().updated({"fuse.memory": 1}))
    for frame in swimming()[1]:
        stacker.add(frame)
    assert told(stacker.result(), "seem to move")
    assert told(stacker.result(), "Raise fuse.memory")


def test_exported_frames_lie_where_the_result_does(launch, tmp_path):
    frames, out = waving()[1], tmp_path / "out.tif"
    launch(
        "stack", write_frames(frames, tmp_path / "in"), "-o", out, "--aligned", "aligned"
    ).finish()
    exported = [tifffile.imread(path) for path in sorted((tmp_path / "aligned").glob("*.tif"))]
    result = gaussian(tifffile.imread(out), 3).astype(np.uint8)
    raw, aligned = (
        np.mean([psnr(gaussian(frame[..., :3], 3), result) for frame in some[5:11]])
        for some in (frames, exported)
    )
    assert aligned > raw + 2


@pytest.mark.parametrize("name", ["micro-blood", "micro-scorpion", "rendered-rock", "macro-cactus"])
def test_steady_real_stacks_give_no_cause(data, name, suspicions):
    fuse(data / "stacks" / name)
    assert not np.any(suspicions)


def test_a_near_box_keeps_one_outline_under_a_moving_hand(data):
    """It is sharpest in the first frame, so the result should show it just as that does."""
    folder = data / "stacks" / "handheld-largemotion"
    first = fuse(sorted(folder.iterdir())[:1]).image
    box = np.zeros(first.shape[:2], np.uint8)
    box[355:490, 165:360] = 1
    near = greatest_within(box, 25) > 0
    ours, rigid = (fuse(folder, config).image for config in (Config(), RIGID))
    assert psnr(ours[near], first[near]) > psnr(rigid[near], first[near]) + 4
