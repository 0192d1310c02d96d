import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweepfuse.pipeline import Config
from sweepfuse.pipeline.core.chain import InlineChain
from sweepfuse.stages.buffers import Canvas, Slot, Snapshot
from sweepfuse.stages.frames import Frame, FrameFormat
from sweepfuse.stages.fuse.fuser import Fuser
from sweepfuse.stages.fuse.history import History
from sweepfuse.stages.fuse.interpolate import Interpolator
from sweepfuse.stages.fuse.runs import block_runs, fill_runs
from sweepfuse.stages.fuse.store import SliceStore
from sweepfuse.stages.geometry.canvas import CanvasGeometry
from sweepfuse.stages.geometry.pose import IDENTITY, Pose
from sweepfuse.stages.imaging.filters import blocks_in
from sweepfuse.stages.refine.refiner import Refiner
from sweepfuse.stages.stack import Record, Slice, typical_step
from sweepfuse.tools.scenes import microscope, record
from sweepfuse.tools.truth import rmse


def chain_of(frames):
    chain = InlineChain(Config(), FrameFormat.of(frames[0]))
    for number, frame in enumerate(frames):
        chain.add(Frame(frame, z=number))
    return chain


def refined_snapshot(chain, frame):
    snapshot = Snapshot.create(FrameFormat.of(frame), chain.canvas.geometry)
    chain.preview()
    step = chain.builder.fuser.snapshot(snapshot)
    Refiner(Config().refine).refine(snapshot, step)
    return snapshot


def test_depth_between_slices_mixes_them_linearly_even_at_uneven_steps():
    values = {4.0: 200, 0.0: 0, 1.0: 100}
    slices = [
        Slice(Record(n, position, IDENTITY), np.full((1, 5, 3), value, np.uint8).view)
        for n, (position, value) in enumerate(values.items())
    ]
    interpolator, (out, scratch) = (
        Interpolator(slices, CanvasGeometry((1, 5))),
        np.zeros((2, 1, 5, 3), np.uint8),
    )
    interpolator.render(interpolator.place(np.array([[-1, 0.25, 1, 2.5, 9]])), out, scratch)
    assert out[0, :, 0].tolist() == [0, 25, 100, 150, 200]


def test_live_refinement_halves_the_depth_error_of_a_noisy_sweep():
    sweep = record(microscope("faint", width=400, height=300, steps=40))
    chain = chain_of(sweep.frames)
    unrefined = chain.canvas.depth.copy()
    chain.builder.fuser.apply(refined_snapshot(chain, sweep.frames[0]))
    assert rmse(chain.canvas.depth, sweep.height) < rmse(unrefined, sweep.height) / 2


def test_a_late_answer_leaves_the_heights_that_newer_frames_have_changed(sweep):
    chain = chain_of(sweep.frames[:6])
    snapshot = refined_snapshot(chain, sweep.frames[0])
    for number in range(6, 16):
        chain.add(Frame(sweep.frames[number], z=number))
    measured = chain.freeze().stack.depth
    chain.builder.fuser.apply(snapshot)
    newer, changed = measured != snapshot.depth, chain.canvas.depth != measured
    assert newer.any()
    assert changed[~newer].any()
    assert not changed[newer].any()


def test_a_full_store_lets_resting_frames_go_first_and_then_useless_ones():
    store, pixels = SliceStore(budget=6, frame_bytes=1), np.zeros(1, np.uint8)
    depth = np.linspace(1, 5, 400).reshape(20, 20)
    for number, position in enumerate([0, 1, 2, 2, 2, 2, 3, 4, 5, 6, 7, 8, 9]):
        store.add(Record(number, position, IDENTITY), pixels.copy, depth)
    kept = [item.record.position for item in store.slices()]
    assert len(kept) == 6
    assert {1, 2, 3, 4} <= set(kept)
    assert len(set(kept)) == 6


@pytest.mark.parametrize(
    ("positions", "step"),
    [([3], 1), ([0, 0, 0], 1), ([0, 2, 4, 4.01, 4, 4.01, 4, 6, 8], 2), ([*range(20), 0, 1, 2], 1)],
)
def test_the_typical_step_ignores_rests_and_flights_back(positions, step):
    assert typical_step(np.array(positions, float)) == pytest.approx(step)


def tiny_fuser(**options):
    form = FrameFormat(16, 16, 1, "uint8")
    geometry = CanvasGeometry.around(form)
    return Slot.create(form, geometry), Fuser(
        form, Canvas.create(form, geometry), History(**options)
    )


def test_in_seventy_thousand_frames_each_pixel_keeps_its_own_winner():
    slot, fuser = tiny_fuser()
    winners = [0, 1, 4321, 20_000, 69_000]
    for number in range(70_000):
        slot.wins[:] = 0
        if number in winners:
            slot.wins[winners.index(number) :] = 1
        fuser.add(slot, Record(number, number, IDENTITY), IDENTITY)
    fuser.revise({2: -1.0, 4321: -5.0})  # the first of these is long forgotten
    stack = fuser.freeze()
    assert stack.positions[stack.index][:5, 0].tolist() == [0, 1, -5, 20_000, 69_000]
    assert fuser.frames == 70_000
    assert [record.number for record in stack.records[-2000:]] == list(range(68_000, 70_000))


def test_memory_does_not_grow_with_the_number_of_frames():
    slot, fuser = tiny_fuser(recent=100)
    peaks = []
    tracemalloc.start()
    try:
        for start in (0, 2000, 4000):
            tracemalloc.reset_peak()
            for number in range(start, start + 2000):
                pose = Pose((1.0, 0.0, number * 1e-6, 0.0, 1.0, 0.0))
                fuser.add(slot, Record(number, number % 50, IDENTITY), pose)
            peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 2000 * 20


@given(
    size=st.tuples(st.integers(1, 40), st.integers(1, 70)),
    side=st.sampled_from([1, 2, 4]),
    share=st.sampled_from([0, 0.1, 0.5, 1]),
)
def test_runs_cover_exactly_the_marked_blocks(size, side, share):
    marked = (np.random.default_rng(0).random(blocks_in(size, side)) < share).astype(np.uint8)
    runs, covered = block_runs(marked, side, size), np.zeros(size, np.int32)
    fill_runs(runs, 1, covered)
    expected = marked.repeat(side, 0).repeat(side, 1)[: size[0], : size[1]]
    assert np.array_equal(covered, expected)
    assert (runs[:, 2] - runs[:, 1]).sum() == expected.sum()
