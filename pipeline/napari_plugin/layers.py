"""A picture and its heights in; napari's descriptions of their layers out."""

from typing import Any

import numpy as np

from ...stages.depth.validity import Validity
from ...stages.frames import Array

LayerData = tuple[Array, dict[str, Any], str]


def height_layer(name: str, heights: Array, validity: Array | None, **options: Any) -> LayerData:
    """It starts hidden, since it would cover the picture. Its validity is in its metadata."""
    measured = heights if validity is None else heights[validity == Validity.MEASURED]
    low, high = np.percentile(measured if measured.size else heights, (0.5, 99.5)).tolist()
    shown = {"colormap": "viridis", "contrast_limits": (low, max(high, low + 1e-6))}
    metadata = options.pop("metadata", {}) | {"validity": validity}
    plain = {"name": f"{name} height", "visible": False, "rgb": False, "metadata": metadata}
    return heights, plain | shown | options, "image"
