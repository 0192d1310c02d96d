"""The plug-in in a real napari. `python tools/dev.py napari` runs these; the other tests do not."""

import threading

import numpy as np
import pytest

from sweepfuse.pipeline import Config, fuse
from sweepfuse.pipeline.outputs.saved_stack import save_numbered
from sweepfuse.stages.capture.source import Optical
from sweepfuse.tools.truth import psnr

COMPILING = 300_000
"""Milliseconds."""


@pytest.fixture
def viewer(qtbot):
    import napari

    viewer = napari.Viewer()
    yield viewer
    viewer.close()


@pytest.fixture
def panel(viewer):
    return viewer.window.add_plugin_dock_widget("sweepfuse", "Fuse a focus stack")[1]


def press_and_wait(panel, qtbot):
    panel.fuse.native.click()
    qtbot.waitUntil(lambda: panel.fuse.text == "Fuse", timeout=COMPILING)


class Lazy:
    """Like a Dask array, it is read in pieces. It notes which threads read whole planes."""

    def __init__(self, array):
        self._array, self.threads = array, []
        self.shape, self.dtype, self.ndim, self.size = (
            getattr(array, name) for name in ("shape", "dtype", "ndim", "size")
        )

    def __getitem__(self, index):
        self.threads.append(threading.current_thread())
        return self._array[index]


def test_a_layer_is_fused_off_the_gui_thread_with_progress_and_scale(viewer, panel, qtbot, sweep):
    data, steps = Lazy(np.array(sweep.frames)), []
    viewer.add_image(data, name="leaf", rgb=True, scale=(2, 0.5, 0.5), translate=(10, 0, 0))
    panel.progress.changed.connect(steps.append)
    data.threads.clear()
    press_and_wait(panel, qtbot)
    expected, picture, height = fuse(sweep.frames), *viewer.layers[1:]
    assert psnr(picture.data, expected.image) > 50
    assert np.median(np.abs(height.data - (10 + 2 * expected.depth))) < 0.1
    assert [list(layer.scale) for layer in (picture, height)] == [[0.5, 0.5]] * 2
    assert steps == list(range(len(sweep.frames) + 1))
    assert sum(thread is not threading.main_thread() for thread in data.threads) >= steps[-1]
    assert viewer.screenshot(flash=False)[..., :3].std() > 10


def test_time_points_are_fused_apart_and_show_at_every_focus(viewer, panel, qtbot, sweep):
    grey = np.array(sweep.frames)[..., 1]
    viewer.add_image(np.stack([grey, grey[..., ::-1]]), name="film")
    assert panel.axis.value == 1
    press_and_wait(panel, qtbot)
    fused = viewer.layers["film fused"]
    assert psnr(fused.data[1, 0, :, ::-1], fused.data[0, 0]) > 40
    for focus in (0, len(grey) - 1):
        assert fused.get_value((1, focus, 50, 60), world=True) is not None
        assert round(fused.world_to_data((1, focus, 50, 60))[1]) == 0


def test_doubts_and_refusals_are_shown_as_text(viewer, panel, qtbot, sweep):
    press_and_wait(panel, qtbot)
    assert "Open an image" in panel.notes.value
    viewer.add_image(np.array([sweep.frames[3]] * 6), rgb=True)
    press_and_wait(panel, qtbot)
    assert "focus did not move" in panel.notes.value
    panel.method.value = "cli"
    press_and_wait(panel, qtbot)
    assert "too much for cli" in panel.notes.value


def test_fusing_can_be_cancelled(viewer, panel, qtbot, sweep):
    viewer.add_image(np.broadcast_to(sweep.frames[0], (50_000, *sweep.frames[0].shape)), rgb=True)
    panel.fuse.native.click()
    qtbot.waitUntil(lambda: panel.progress.value > 0, timeout=COMPILING)
    press_and_wait(panel, qtbot)
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("channels", [3, 2])
def test_a_saved_stack_opens_with_its_scale(viewer, sweep, tmp_path, channels):
    config = Config().updated({"capture.pixel_size": 0.25, "capture.z_step": 2})
    result = fuse(np.array(sweep.frames)[..., :channels], config)
    *pictures, height = viewer.open(save_numbered(result, Optical(), tmp_path), plugin="sweepfuse")
    assert np.array_equal(np.dstack([layer.data for layer in pictures]), result.image)
    assert np.array_equal(height.data, result.depth)
    assert height.metadata["unit"] == "um"
    assert all(list(layer.scale) == [0.25, 0.25] for layer in viewer.layers)
