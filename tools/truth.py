"""Scores against a known truth."""

import cv2
import numpy as np

from ..stages.frames import Array
from ..stages.imaging.filters import gaussian, to_grey

_BORDER = 0.06
"""The share of each side that is left out: stackers differ in what they do with borders."""


def mse(picture: Array, truth: Array) -> float:
    return float(np.mean((picture.astype(float) - truth) ** 2))


def rmse(values: Array, truth: Array) -> float:
    return float(np.sqrt(mse(values, truth)))


def psnr(picture: Array, truth: Array) -> float:
    """In dB, against the largest value of the truth's integer type."""
    return float(10 * np.log10(np.iinfo(truth.dtype).max ** 2 / max(mse(picture, truth), 1e-12)))


def correlation(picture: Array, truth: Array) -> float:
    return float(np.corrcoef(picture.ravel(), truth.ravel())[0, 1])


def ssim_map(first: Array, second: Array, taps: int, constants: tuple[float, float]) -> Array:
    """Wang et al.'s structural similarity under a Gaussian window of σ 1.5, without the border."""
    a, b = first.astype(float), second.astype(float)
    mean_a, mean_b = local_mean(a, taps), local_mean(b, taps)
    variances = local_mean(a * a + b * b, taps) - mean_a**2 - mean_b**2
    covariance = local_mean(a * b, taps) - mean_a * mean_b
    flat = variances < 1e-9  # what is left there is rounding error
    variances[flat] = covariance[flat] = 0
    above = (2 * mean_a * mean_b + constants[0]) * (2 * covariance + constants[1])
    below = (mean_a**2 + mean_b**2 + constants[0]) * (variances + constants[1])
    return np.asarray(np.divide(above, below, out=np.ones_like(above), where=below != 0))


def local_mean(plane: Array, taps: int) -> Array:
    inner = slice(taps // 2, -(taps // 2))
    return cv2.GaussianBlur(plane, (taps, taps), 1.5)[inner, inner]


def ssim(picture: Array, truth: Array) -> float:
    top = np.iinfo(truth.dtype).max
    first, second = (to_grey(np.atleast_3d(image)) for image in (picture, truth))
    return float(
        ssim_map(first, second, taps=11, constants=((0.01 * top) ** 2, (0.03 * top) ** 2)).mean()
    )


def psnr_in_own_geometry(picture: Array, truth: Array) -> float:
    """PSNR that does not blame a stacker for its choice of reference frame or canvas.

    The truth is moved onto the picture, which is never resampled, and each channel's brightness is
    fitted. The better of that and the plain comparison counts.
    """
    inner: Array = np.zeros(truth.shape[:2], np.uint8)
    top, left = (round(_BORDER * length) for length in inner.shape)
    inner[top:-top, left:-left] = 1
    views = [(truth, inner)] if picture.shape == truth.shape else []
    if (matrix := map_onto(picture, truth)) is not None:
        size, flags = picture.shape[1::-1], cv2.WARP_INVERSE_MAP
        moved = cv2.warpPerspective(truth, matrix, size, flags=flags | cv2.INTER_LANCZOS4)
        views.append((moved, cv2.warpPerspective(inner, matrix, size, flags=flags)))
    scores = []
    for reference, mask in views:
        wanted, found = reference[mask > 0], picture[mask > 0].astype(float)
        scores.append(psnr(found * (found * wanted).sum(0) / (found * found).sum(0), wanted))
    return max(scores, default=np.nan)


def map_onto(picture: Array, truth: Array, *, affine: bool = False) -> Array | None:
    """The 3×3 homography, or affine map, from the picture's pixels to the truth's, if one fits."""
    planes = [to_grey(np.atleast_3d(image)) for image in (picture, truth)]
    matrix: Array = np.eye(3, dtype=np.float32)
    matrix[:2, 2] = np.subtract(truth.shape[1::-1], picture.shape[1::-1]) / 2
    stop = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 40, 1e-6
    try:
        for sigma, motion in (
            (8, cv2.MOTION_AFFINE),
            (3, cv2.MOTION_AFFINE),
            (1, cv2.MOTION_AFFINE if affine else cv2.MOTION_HOMOGRAPHY),
        ):
            rows = 3 if motion == cv2.MOTION_HOMOGRAPHY else 2
            found, wanted = (gaussian(plane, sigma) for plane in planes)
            start = matrix[:rows].copy()
            _, matrix[:rows] = cv2.findTransformECC(found, wanted, start, motion, stop)
    except cv2.error:
        return None
    return matrix
