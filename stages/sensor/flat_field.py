"""A frame, a flat and a dark in; the frame as an even sensor under even light would give it out.

The formula is the usual one: (frame - dark) * mean(flat - dark) / (flat - dark). Each channel has
its own mean, so colours and the overall brightness stay. It works on the values as they are. A
ratio is the same before and after a power law, so that serves gamma-encoded frames too.
"""

import cv2
import numpy as np

from ..frames import Array, FrameFormat, quantise

_UNLIT = 0.05
"""Where the flat has less than this share of its bright parts, as outside a field stop, there is
nothing to restore. Less corrects darker corners, and amplifies more noise."""
_HOT = {"uint8": 1 / 16}
_HOT_IF_LINEAR = 1 / 2
"""A pixel that exceeds its neighbours in the dark by this share of white is replaced by them. The
limit is low for 8 bits, which are mostly gamma-encoded, so that subtracting would leave a black
dot. Lower replaces more pixels that subtraction would have cured."""
_WHITES = {2**bits - 1 for bits in (10, 12, 14, 16)} | {2**16 - 2**spare for spare in (2, 4, 6)}
"""The values at which cameras clip that store 10 to 16 bits, at either end of a 16-bit word."""
_FEWEST_CLIPPED = 3
"""Fewer pixels than this at such a value may have reached it by chance."""
_WINDOW = 5
"""Pixels across the neighbourhood from which a defective pixel is replaced."""


class FlatField:
    """Corrects frames of one format. Any thread may use it."""

    def __init__(self, form: FrameFormat, flat: Array | None, dark: Array | None) -> None:
        """Both are float32 in the frames' units, with one channel or as many as the frames."""
        self._form = form
        self._dark = self._gain = None
        defective = np.zeros(form.shape, bool)
        if dark is not None:
            brightest = max(float(picture.max()) for picture in (flat, dark) if picture is not None)
            limit = _HOT.get(form.dtype, _HOT_IF_LINEAR) * likely_white(form, brightest)
            defective |= dark - _local_median(dark) > limit
            self._dark = self._as_rows(quantise(dark, form.working_dtype))
        if flat is not None:
            response = flat if dark is None else flat - dark
            gain, dead = _gain_for(response)
            # A pixel that is stuck at white is clipped in the flat, and far above its neighbours.
            stuck = (flat == flat.max()) & (response > 1.1 * _local_median(response))
            defective |= dead | (stuck & is_white(form, float(flat.max())))
            self._gain = self._as_rows(gain)
        self._defects, self._neighbours, self._weights = _replacements(defective)

    def apply(self, pixels: Array) -> None:
        """Correct a contiguous working frame in place."""
        rows = pixels.reshape(len(pixels), -1)
        top = rows.max()
        clipped = self._clipped(rows, float(top))
        if self._dark is not None:
            cv2.subtract(rows, self._dark, dst=rows)
        if self._gain is not None:
            depth = {"uint8": cv2.CV_8U, "uint16": cv2.CV_16U}.get(rows.dtype.name, cv2.CV_32F)
            cv2.multiply(rows, self._gain, dst=rows, dtype=depth)
        if clipped is not None:
            # How bright a clipped pixel really was is unknown, so it must not turn grey or tinted.
            cv2.threshold(rows, float(top), 0, cv2.THRESH_TRUNC, dst=rows)
            cv2.max(rows, clipped.view(np.uint8) * top, dst=rows)
        values = pixels.reshape(-1)
        means = np.sum(values[self._neighbours] * self._weights, axis=1)
        values[self._defects] = quantise(means, pixels.dtype)

    def _clipped(self, rows: Array, top: float) -> Array | None:
        if not is_white(self._form, top):
            return None
        clipped: Array = rows == rows.dtype.type(top)
        is_sure = top == np.iinfo(rows.dtype).max or np.count_nonzero(clipped) >= _FEWEST_CLIPPED
        return clipped if is_sure else None

    def _as_rows(self, picture: Array) -> Array:
        whole = np.ascontiguousarray(np.broadcast_to(picture, self._form.shape))
        return whole.reshape(len(whole), -1)


def is_white(form: FrameFormat, brightest: float) -> bool:
    """Whether a picture's brightest value is one at which a camera clips."""
    return brightest in {"uint8": {255}, "uint16": _WHITES}.get(form.dtype, set())


def likely_white(form: FrameFormat, brightest: float) -> float:
    """Where frames clip, as far as can be told. 16-bit words often hold only 12 or 14 bits."""
    if form.dtype == "uint8":
        return 255
    if form.dtype == "uint16":
        return next(white for white in (4095, 16383, 65535, brightest) if white >= brightest)
    return max(1.0, brightest)


def _local_median(picture: Array) -> Array:
    planes = np.moveaxis(picture, 2, 0)
    return np.dstack([cv2.medianBlur(np.ascontiguousarray(plane), _WINDOW) for plane in planes])


def _gain_for(response: Array) -> tuple[Array, Array]:
    """The factor for each value, and which of them are dead among lit neighbours."""
    least = _UNLIT * np.maximum(np.percentile(response[::2, ::2], 99, axis=(0, 1)), 0)
    lit = response > least
    total = np.sum(response, axis=(0, 1), where=lit, dtype=float)
    mean = (total / np.maximum(lit.sum(axis=(0, 1)), 1)).astype(np.float32)
    gain = np.divide(mean, response, out=np.ones_like(response), where=lit)
    return gain, ~lit & (_local_median(response) > 2 * least)


def _replacements(defective: Array) -> tuple[Array, Array, Array]:
    """Flat indices of the defective values and of their neighbours, and the neighbours' weights."""
    rows, columns, channels = (index[:, None] for index in np.nonzero(defective))
    down, across = np.indices((_WINDOW, _WINDOW)).reshape(2, -1) - _WINDOW // 2
    places = rows + down, columns + across, channels
    neighbours = np.ravel_multi_index(places, defective.shape, mode="clip")
    weights = ~defective.ravel()[neighbours] / np.maximum(down**2 + across**2, 1) ** 2
    totals = weights.sum(axis=1, keepdims=True)
    curable = totals[:, 0] > 0
    shares = (weights[curable] / totals[curable]).astype(np.float32)
    return np.flatnonzero(defective)[curable], neighbours[curable], shares
