import cv2
import numpy as np
import pytest
from steady_stacks import FLUORESCENT, LIT, SIZE, blurred, dark_field, dots, mottle, sparse

from sweepfuse.pipeline import Config, fuse
from sweepfuse.pipeline.core.chain import InlineChain
from sweepfuse.stages.frames import Frame, FrameFormat
from sweepfuse.stages.geometry.pose import corner_shift
from sweepfuse.stages.register import junk
from sweepfuse.stages.register.registrar import Registrar
from sweepfuse.stages.register.settings import RegistrationSettings


def watch(frames, **settings):
    """Whether the frames were taken for fluorescence, and their registrations."""
    registrar = Registrar(RegistrationSettings(**settings))
    placed = [registrar.place(np.ascontiguousarray(np.atleast_3d(frame))) for frame in frames]
    return registrar.fluorescence, placed


def spots(seed, lights, step=0):
    """A field of spots whose light changes, and which drifts by `step` pixels a frame."""
    rng = np.random.default_rng(seed)
    field = 20_000 * blurred(dots(rng, 80), 1.5)
    planes = [light * np.roll(field, step * z, axis=1) for z, light in enumerate(lights)]
    return list((100 + rng.poisson(np.add(planes, 2))).astype(np.uint16))


@pytest.mark.parametrize("model", ["similarity", "none"])
@pytest.mark.parametrize("kind", [*FLUORESCENT, *LIT])
def test_fluorescence_is_told_from_the_frames(kind, model):
    for seed in range(3):
        frames, _ = kind(np.random.default_rng(seed))
        assert watch(frames, model=model)[0] == (kind in FLUORESCENT)


@pytest.mark.parametrize("kind", FLUORESCENT)
def test_every_plane_is_kept_as_it_is(kind):
    for seed in range(4, 10):
        frames, _ = kind(np.random.default_rng(seed))
        black = np.zeros_like(frames[0])
        _, placed = watch([*frames[:6], black, *frames[6:], black])
        assert all(found.pose.is_identity and not found.false_start for found in placed)


def test_the_first_planes_may_be_black():
    _, placed = watch([np.zeros(SIZE, np.uint16)] * 2 + spots(0, [0.001, 0.1, 1]))
    assert all(found.pose.is_identity and not found.false_start for found in placed)


def test_a_dye_is_known_in_a_colour_picture():
    green = [np.uint8((frame[..., None] - 100.0) * (0, 0.08, 0.02)) for frame in spots(0, [1, 0.5])]
    found, placed = watch(green)
    assert found
    assert placed[1].pose.is_identity


def test_the_setting_overrules_the_frames(sweep):
    [plane] = spots(0, [1])
    assert watch([plane, plane // 2])[1][1].pose.is_identity
    found, placed = watch([plane, plane // 2], fluorescence=False)
    assert not found
    assert placed[1].pose.brightened
    found, placed = watch([sweep.frames[8], sweep.frames[8] // 2], fluorescence=True)
    assert found
    assert placed[1].pose.is_identity
    assert Config.load("fluorescence").registration.fluorescence


def test_a_drift_of_the_whole_field_is_followed_with_no_gain_and_no_scale():
    _, placed = watch(spots(0, [0.3, 0.6, 1, 0.6, 0.3], step=2))
    assert placed[-1].pose.affine[2] - placed[1].pose.affine[2] == pytest.approx(6, abs=0.2)
    assert placed[-1].pose.matrix[:2, :2] == pytest.approx(np.eye(2))
    assert not placed[-1].pose.brightened


def test_a_grey_dark_field_gives_itself_away_by_breathing():
    frames, _ = dark_field(np.random.default_rng(0))
    maps = [cv2.getRotationMatrix2D((96, 72), 0, 1 + 0.006 * z) for z in range(len(frames))]
    pairs = zip(frames[..., 1], maps, strict=True)
    found, placed = watch([cv2.warpAffine(grey, matrix, SIZE[::-1]) for grey, matrix in pairs])
    assert not found
    truth = np.vstack([maps[-1], (0, 0, 1)])
    assert corner_shift(np.linalg.inv(truth) @ placed[-1].pose.matrix, SIZE) < 1


def test_another_specimen_is_noticed_but_a_new_layer_is_not_taken_for_one():
    other = spots(1, [1])
    assert watch(spots(0, [1] * 6) + other)[1][-1].reason == junk.FOREIGN
    assert watch(spots(0, [0.1, 0.5, 1, 1, 0.5, 0.1]) + other)[1][-1].pose


def test_a_black_frame_before_a_lit_specimen_is_junk_after_all():
    lit = np.uint16(20_000 + 3000 * mottle(np.random.default_rng(0)))
    _, placed = watch([np.zeros_like(lit), lit])
    assert (placed[1].false_start, placed[1].reason) == (True, junk.BLANK)


def test_nothing_but_black_planes_is_an_error():
    with pytest.raises(ValueError, match="all are blank"):
        fuse([np.zeros(SIZE, np.uint16)] * 3)


def test_the_finished_stack_knows():
    frames, _ = sparse(np.random.default_rng(0))
    chain = InlineChain(Config(), FrameFormat.of(frames[0]))
    for frame in frames:
        assert chain.add(Frame(frame))
    assert chain.freeze().stack.fluorescence


@pytest.mark.parametrize(("texture", "highlight"), [(20, 4095), (250, 4000)])
def test_a_highlight_does_not_make_a_12_bit_bright_field_glow(texture, highlight):
    frame = np.uint16(1500 + texture * mottle(np.random.default_rng(0)))
    frame[50:85] = highlight
    assert not watch([frame])[0]


def test_a_grey_dark_field_gives_itself_away_by_its_burnt_out_glints():
    frames = np.ascontiguousarray(dark_field(np.random.default_rng(0))[0][..., 1])
    assert not fuse(list(frames)).description.fluorescence
    saturated = [np.uint8(np.minimum((plane - 100) / 3, 255)) for plane in spots(0, [1, 0.3])]
    assert watch(saturated)[0]
