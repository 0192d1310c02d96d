"""Turns a picture and its height map into binary glTF, which Blender and MeshLab open."""

import json
import struct

import cv2
import numpy as np

from ...stages.frames import Array
from ...stages.imaging.display import visible
from ..core.result import Calibration

_MOST_VERTICES = 250_000
"""A larger height map is shrunk to this. More keep finer relief, in a larger file."""
_RELIEF = 0.2
"""The range of heights as a share of the width, when pixel size or focus step is unknown.
More exaggerates the relief, and its noise."""

# glTF's codes for the types of numbers.
_FLOAT = 5126
_UNSIGNED = 5125


def mesh(image: Array, depth: Array, calibration: Calibration) -> bytes:
    """x runs to the right, y up the picture and z with the focus position; in µm if calibrated."""
    rows, columns = depth.shape
    scale = min(1.0, (_MOST_VERTICES / depth.size) ** 0.5)
    grid = max(2, round(columns * scale)), max(2, round(rows * scale))
    height = cv2.resize(depth, grid, interpolation=cv2.INTER_AREA)
    pixel = calibration.pixel_size_um or 1.0
    down = calibration.pixel_height_um or pixel
    if not (calibration.pixel_size_um and calibration.depth_unit == "um"):
        height = (height - height.min()) / (np.ptp(height) or 1) * _RELIEF * columns * pixel
    u, v = np.meshgrid(*((np.arange(count) + 0.5) / count for count in grid))
    points = (
        np.dstack([u * columns * pixel, (1 - v) * rows * down, height]).reshape(-1, 3).astype("<f4")
    )
    number = np.arange(len(points), dtype="<u4").reshape(height.shape)
    # Two triangles for each square of the grid: a and c are its top corners, b and d its bottom.
    a, b, c, d = number[:-1, :-1], number[1:, :-1], number[:-1, 1:], number[1:, 1:]
    texture = cv2.imencode(".jpg", cv2.cvtColor(visible(image), cv2.COLOR_RGB2BGR))[1]
    triangles = np.dstack([a, b, c, c, b, d])
    arrays = [points, np.dstack([u, v]).astype("<f4"), triangles, texture]

    views, data = [], b""
    for array in arrays:
        views.append({"buffer": 0, "byteOffset": len(data), "byteLength": array.nbytes})
        data += array.tobytes() + bytes(-array.nbytes % 4)
    bounds = {"min": points.min(axis=0).tolist(), "max": points.max(axis=0).tolist()}
    surface = {"attributes": {"POSITION": 0, "TEXCOORD_0": 1}, "indices": 2, "material": 0}
    matt = {"baseColorTexture": {"index": 0}, "metallicFactor": 0}
    scene = {
        "asset": {"version": "2.0", "generator": "sweepfuse"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [surface]}],
        "materials": [{"pbrMetallicRoughness": matt, "doubleSided": True}],
        "textures": [{"source": 0}],
        "images": [{"bufferView": 3, "mimeType": "image/jpeg"}],
        "accessors": [
            {"bufferView": 0, "componentType": _FLOAT, "count": len(points), "type": "VEC3"}
            | bounds,
            {"bufferView": 1, "componentType": _FLOAT, "count": len(points), "type": "VEC2"},
            {
                "bufferView": 2,
                "componentType": _UNSIGNED,
                "count": triangles.size,
                "type": "SCALAR",
            },
        ],
        "bufferViews": views,
        "buffers": [{"byteLength": len(data)}],
    }
    # The file: a 12-byte header, then a JSON and a binary chunk, each padded to 4 bytes.
    text = json.dumps(scene).encode()
    text += b" " * (-len(text) % 4)
    body = (
        struct.pack("<I4s", len(text), b"JSON")
        + text
        + struct.pack("<I4s", len(data), b"BIN\0")
        + data
    )
    return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body
