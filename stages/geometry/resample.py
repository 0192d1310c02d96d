"""A frame and an affine map in; the frame's pixels on the canvas, only where needed, out.

`Placement` is the caller. `affine` is (a, b, c, d, e, f): the canvas's pixel (x, y) shows the
frame's (ax + by + c, dx + ey + f). The places to write are given as *runs*: int32 rows that start
(y, first x, last x + 1).

The maps are close to a shift, so along a row the whole-pixel offset between canvas and frame stays
the same for tens of pixels. Each such stretch is read with contiguous loads, which vectorise.
"""

import math

import numpy as np

from ..frames import Array, rounding_for
from ..imaging.jit import inline, kernel
from ..imaging.parallel import in_parallel
from .white import largest_value, white_of

_LANES = 8
"""float32 values in a vector register. A stretch is rounded up to whole vectors."""
_STRETCH = 256
"""The longest stretch, in pixels. Longer ones have less overhead, but their buffers no longer fit
the L1 cache.
"""
_RUN_COST = 256
"""The time that a run takes, counted in values read. Higher shares fewer runs among threads."""
_NEARLY_WHITE, _WHITE = 0.95, 0.985
"""The shares of white between which a gain below 1 fades out. Noise and compression leave clipped
values a little short of white. Lower covers more of those, and falsifies more true highlights."""


def coverage(
    affine: Array, frame_size: tuple[int, ...], canvas_size: tuple[int, ...], margin: float
) -> Array:
    """One run for each row: the canvas's pixels that lie inside the frame, less its `margin`."""
    runs = np.empty((canvas_size[0], 3), np.int32)
    _cover(affine, frame_size[0], frame_size[1], canvas_size[1], float(margin), runs)
    return runs


def bicubic(frame: Array, affine: Array, gain: Array, runs: Array, out: Array) -> None:
    """Write the frame times its gain into the given runs of `out`, as far as it reaches.

    Each value is clamped to the four pixels round it, so that highlights do not ring.
    """
    white = white_of(frame) if (gain != 1).any() else largest_value(out.dtype)

    def resample(start: int, stop: int) -> None:
        _bicubic(frame, affine, gain, runs[start:stop], rounding_for(out), white, out)

    if len(runs):
        in_parallel(resample, len(runs), _RUN_COST * len(runs))


def amplify(picture: Array, gain: Array, white: float, out: Array, left: int = 0) -> Array:
    """Write a picture times its gain into `out`, from column `left` on. Clipped stays clipped."""
    gains = np.resize(gain.astype(np.float32), picture[0].size)
    rows, target = picture.reshape(len(picture), -1), out.reshape(len(out), -1)
    _amplify(rows, gains, rounding_for(out), white, left * out.shape[2], target)
    return out


def nearest(plane: Array, affine: Array, runs: Array, gain: float, out: Array) -> None:
    """Write a (height, width) plane's nearest values, times `gain`, into one run for each row."""
    _nearest(plane, affine, runs, gain, rounding_for(out), largest_value(out.dtype), out)


def copy_runs(source: Array, runs: Array, out: Array) -> None:
    """Copy the given runs between two (height, width, channels) arrays."""
    _copy(source.reshape(len(source), -1), runs, source.shape[2], out.reshape(len(out), -1))


@inline
def _gained(value: np.float32, gain: np.float32, white: np.float32) -> np.float32:
    """A clipped value says only that there was at least so much light, so no gain darkens it."""
    f = np.float32
    clipped = (value / white - f(_NEARLY_WHITE)) * f(1 / (_WHITE - _NEARLY_WHITE))
    spared = min(max(clipped, f(0)), f(1)) * max(f(1) - gain, f(0))
    return f(min(value * (gain + spared), white))


@kernel
def _amplify(
    rows: Array, gains: Array, rounding: float, white: float, start: int, out: Array
) -> None:
    f = np.float32
    for y in range(len(rows)):
        row, target = rows[y], out[y, start:]
        for i in range(len(row)):
            target[i] = _gained(f(row[i]), gains[i], f(white)) + f(rounding)


@inline
def _inside(
    affine: Array, y: int, height: int, width: int, columns: int, margin: float
) -> tuple[int, int]:
    """In a canvas row of `columns`: the first x inside a frame of this size, and the last + 1."""
    first, last = 0.0, columns - 1.0
    for axis in range(2):
        slope = affine[3 * axis]
        origin = affine[3 * axis + 1] * y + affine[3 * axis + 2]
        low = margin - 0.499 - origin
        high = (height if axis else width) - margin - 0.501 - origin
        if abs(slope) > 1e-12:
            first = max(first, min(low / slope, high / slope))
            last = min(last, max(low / slope, high / slope))
        elif low > 0 or high < 0:
            last = -1.0
    start = math.ceil(min(first, columns))
    return start, max(start, math.floor(max(last, -1.0)) + 1)


@kernel
def _cover(
    affine: Array, height: int, width: int, columns: int, margin: float, runs: Array
) -> None:
    for y in range(len(runs)):
        runs[y, 0] = y
        runs[y, 1], runs[y, 2] = _inside(affine, y, height, width, columns, margin)


@inline
def _steps_within(fraction: float, drift: float) -> int:
    """For how many pixels a fraction in [0, 1) that changes by `drift` a pixel stays in there."""
    room = 1 - fraction if drift > 0 else fraction
    return int(min(room / max(abs(drift), 1e-9), _STRETCH - 1)) + 1


@inline
def _catmull_rom(t: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """The weights of four pixels in a row, for a point at `t` from the second to the third."""
    one, half = np.float32(1), np.float32(0.5)
    bend = half * t * (t - one)
    first, last = bend * (one - t), bend * t
    third = t + first - last - last
    return first, one - first - third - last, third, last


@inline
def _interpolate(
    frame: Array, rows: tuple[np.uint64, ...], cols: tuple[np.uint64, ...], fx: float, fy: float
) -> np.float32:
    """The clamped bicubic value among the 4×4 elements at `rows[i] + cols[j]` of a flat frame."""
    f = np.float32
    (r0, r1, r2, r3), (c0, c1, c2, c3) = rows, cols
    u0, u1, u2, u3 = _catmull_rom(f(fx))
    v0, v1, v2, v3 = _catmull_rom(f(fy))
    p, q, r, s = f(frame[r1 + c1]), f(frame[r1 + c2]), f(frame[r2 + c1]), f(frame[r2 + c2])
    top = u0 * f(frame[r0 + c0]) + u1 * f(frame[r0 + c1])
    top += u2 * f(frame[r0 + c2]) + u3 * f(frame[r0 + c3])
    bottom = u0 * f(frame[r3 + c0]) + u1 * f(frame[r3 + c1])
    bottom += u2 * f(frame[r3 + c2]) + u3 * f(frame[r3 + c3])
    value = v0 * top + v3 * bottom
    value += v1 * (u0 * f(frame[r1 + c0]) + u1 * p + u2 * q + u3 * f(frame[r1 + c3]))
    value += v2 * (u0 * f(frame[r2 + c0]) + u1 * r + u2 * s + u3 * f(frame[r2 + c3]))
    return f(min(max(value, min(min(p, q), min(r, s))), max(max(p, q), max(r, s))))


@inline
def _taps(centre: int, count: int, pitch: int, offset: int) -> tuple[np.uint64, ...]:
    """Offsets of the four pixels round `centre`, repeating the edge of an axis of `count`."""
    last = count - 1
    return (
        np.uint64(min(max(centre - 1, 0), last) * pitch + offset),
        np.uint64(min(max(centre, 0), last) * pitch + offset),
        np.uint64(min(max(centre + 1, 0), last) * pitch + offset),
        np.uint64(min(max(centre + 2, 0), last) * pitch + offset),
    )


@kernel
def _bicubic(
    frame: Array, affine: Array, gains: Array, runs: Array, rounding: float, top: float, out: Array
) -> None:
    height, width, channels = frame.shape
    source, target, pitch = frame.reshape(-1), out.reshape(-1), width * channels
    f, u = np.float32, np.uint64
    drift_x, drift_y = affine[0] - 1, affine[3]
    # For each element of a stretch: which pixel it belongs to, its gain, and its value.
    length = (_STRETCH + _LANES) * channels
    pixel, gain, buffer = np.empty(length, f), np.empty(length, f), np.empty(length, f)
    for c in range(channels):
        factor = gains[c % len(gains)]
        for i in range(_STRETCH + _LANES):
            pixel[u(i * channels + c)], gain[u(i * channels + c)] = i, factor
    y = first = last = -1
    for run in range(len(runs)):
        if runs[run, 0] != y:
            y = runs[run, 0]
            first, last = _inside(affine, y, height, width, out.shape[1], 0)
        x, end = max(runs[run, 1], first), min(runs[run, 2], last)
        while x < end:
            sx = affine[0] * x + affine[1] * y + affine[2]
            sy = affine[3] * x + affine[4] * y + affine[5]
            ix, iy = math.floor(sx), math.floor(sy)
            fx, fy = sx - ix, sy - iy
            count = min(end - x, _steps_within(fx, drift_x), _steps_within(fy, drift_y))
            rows = _taps(iy, height, pitch, 0)
            # Whole vectors may read past the stretch, but never past the row.
            room = width - 2 - ix - (_LANES + channels - 1) // channels
            if ix >= 1 and room >= 1:
                count = min(count, room)
                c0, c1, c2, c3 = _taps(ix, width, channels, 0)
                for i in range(u((count * channels + _LANES - 1) // _LANES * _LANES)):
                    cols = (c0 + u(i), c1 + u(i), c2 + u(i), c3 + u(i))
                    tx, ty = f(fx) + f(drift_x) * pixel[i], f(fy) + f(drift_y) * pixel[i]
                    value = _interpolate(source, rows, cols, tx, ty)
                    buffer[i] = _gained(value, gain[i], f(top)) + f(rounding)
            else:
                count = 1
                for c in range(channels):
                    value = _interpolate(source, rows, _taps(ix, width, channels, c), fx, fy)
                    buffer[c] = _gained(value, gain[c], f(top)) + f(rounding)
            start = u((y * out.shape[1] + x) * channels)
            for i in range(u(count * channels)):
                target[start + u(i)] = buffer[i]
            x += count


@kernel
def _nearest(
    plane: Array, affine: Array, runs: Array, gain: float, rounding: float, top: float, out: Array
) -> None:
    f, u = np.float32, np.uint64
    for y in range(len(runs)):
        x, end = runs[y, 1], runs[y, 2]
        while x < end:
            sx = affine[0] * x + affine[1] * y + affine[2] + 0.5
            sy = affine[3] * x + affine[4] * y + affine[5] + 0.5
            ix, iy = int(sx), int(sy)
            count = min(_steps_within(sx - ix, affine[0] - 1), _steps_within(sy - iy, affine[3]))
            count = max(1, min(count, end - x, plane.shape[1] - ix))
            # Whole vectors may run past the stretch, but not past the run; the next overwrites it.
            whole = min((count + 15) // 16 * 16, end - x, plane.shape[1] - ix)
            for i in range(u(whole)):
                value = f(plane[u(iy), u(ix) + u(i)]) * f(gain) + f(rounding)
                out[u(y), u(x) + u(i)] = min(value, f(top))
            x += count


@kernel
def _copy(source: Array, runs: Array, channels: int, out: Array) -> None:
    u = np.uint64
    for run in range(len(runs)):
        y = u(runs[run, 0])
        for i in range(u(runs[run, 1] * channels), u(runs[run, 2] * channels)):
            out[y, i] = source[y, i]


@kernel
def repeat_edge(inside: Array, picture: Array) -> None:
    """Fill what lies outside the runs with the nearest pixel of the row, or the nearest row."""
    height, width, channels = picture.shape
    first, last = height, -1
    for y in range(height):
        start, end = inside[y, 1], inside[y, 2]
        if start < end:
            first, last = min(first, y), y
            for c in range(channels):
                for x in range(start):
                    picture[y, x, c] = picture[y, start, c]
                for x in range(end, width):
                    picture[y, x, c] = picture[y, end - 1, c]
    rows = picture.reshape(height, -1)
    for y in range(height):
        if last >= 0 and not first <= y <= last:
            origin, row = rows[min(max(y, first), last)], rows[y]
            for i in range(len(row)):
                row[i] = origin[i]


@kernel
def mask_of(inside: Array, width: int) -> Array:
    """True within the one run that each row has."""
    mask = np.zeros((len(inside), width), np.bool_)
    for y in range(len(inside)):
        for x in range(np.uint64(inside[y, 1]), np.uint64(inside[y, 2])):
            mask[y, x] = True
    return mask
