import cv2
import numpy as np
import pytest

from sweepfuse.pipeline import fuse
from sweepfuse.stages.imaging.filters import block_means, gaussian, to_grey
from sweepfuse.tools.footage import read_frames

SWEEPS = [
    "stacks/macro-backlit-flies",
    "stacks/macro-bug13",
    "stacks/macro-cactus",
    "stacks/macro-pcb",
    "stacks/micro-connector",
    "stacks/micro-leaves",
    "stacks/micro-lightsheet-mito",
    "stacks/webcam-sweep",
    "videos/podzimni_kvetena_focus_test.mp4",
    "videos/sweep1.h264",
]


def detail(picture):
    """Fine detail in tiles, without those at the border, which some frames do not reach."""
    grey = gaussian(to_grey(np.atleast_3d(picture)), 1.2)
    return block_means(np.abs(cv2.Laplacian(grey, cv2.CV_32F)), 64)[1:-1, 1:-1]


@pytest.mark.parametrize("name", SWEEPS)
def test_every_frame_is_placed_and_each_detailed_tile_is_about_as_sharp_as_at_its_best(data, name):
    frames = read_frames(data / name)
    result = fuse(frames)
    assert result.description.counts.frames_fused == len(frames)
    assert (result.image.shape, result.image.dtype) == (frames[0].shape, frames[0].dtype)
    details = []
    for frame, entry in zip(frames, result.description.frames, strict=True):
        pose, flags = np.reshape(entry.pose, (2, 3)), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        placed = cv2.warpAffine(frame, pose, frame.shape[1::-1], None, flags, cv2.BORDER_REPLICATE)
        details.append(detail(placed) * np.mean(entry.gain))
    # Only where the focus makes a difference is it detail and not noise, which should be lessened.
    best = np.max(details, axis=0)
    detailed = (best > np.percentile(best, 75)) & (best > 1.5 * np.min(details, axis=0))
    assert np.percentile((detail(result.image) / best)[detailed], 10) > 0.8
