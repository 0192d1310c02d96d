"""Placements for tests, on a canvas of the frame's own size."""

from sweepfuse.stages.geometry.placement import Placement
from sweepfuse.stages.geometry.pose import IDENTITY


def placed(picture, pose=IDENTITY):
    return Placement(pose, picture.shape[:2], picture.shape[:2])
