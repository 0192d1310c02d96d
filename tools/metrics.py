"""Scores of a fused picture against its two sources, as the fusion literature computes them.

Each takes 8-bit grey planes, made by `grey`, in the order first, second, fused. Higher is better.
All reward copying source pixels, so they cannot see a halo and they punish removing noise.
"""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..stages.frames import Array
from .truth import local_mean, ssim_map

_WINDOWS_AT_ONCE = 20_000
"""Windows that `fmi` scores in one step. More use more memory; the score is the same."""


def grey(picture: Array) -> Array:
    """MATLAB's conversion, with which the published scores were made."""
    if picture.ndim == 2:
        return picture
    return np.asarray(np.floor(picture @ [0.298936, 0.587043, 0.114021] + 0.5), np.uint8)


def q_abf(first: Array, second: Array, fused: Array) -> float:
    """Xydeas and Petrović: how much of each source's edge strength and direction is kept."""
    strength, angle = _edges(fused)
    kept = total = 0.0
    for source in (first, second):
        own, direction = _edges(source)
        larger = np.maximum(own, strength)
        ratio = np.divide(np.minimum(own, strength), larger, np.ones_like(own), where=larger > 0)
        aligned = 1 - np.abs(direction - angle) * 2 / np.pi
        # The paper's two sigmoids, for strength and for direction, with its constants.
        quality = 0.9994 / (1 + np.exp(-15 * (ratio - 0.5)))
        quality *= 0.9879 / (1 + np.exp(-22 * (aligned - 0.8)))
        kept, total = kept + (quality * own).sum(), total + own.sum()
    return float(kept / total)


def nmi(first: Array, second: Array, fused: Array) -> float:
    """Hossny, Nahavandi and Creighton's normalised mutual information."""
    pairs = (_information(source, fused) for source in (first, second))
    return 2 * sum(mutual / entropies for mutual, entropies in pairs)


def q_ncie(first: Array, second: Array, fused: Array) -> float:
    """Wang, Shen and Jin's nonlinear correlation information entropy."""
    # Dividing by 8 turns bits into logarithms to base 256, the number of grey levels.
    pictures, matrix = (first, second, fused), np.eye(3)
    for i, j in ((0, 1), (0, 2), (1, 2)):
        matrix[i, j] = matrix[j, i] = _information(pictures[i], pictures[j])[0] / 8
    shares = np.linalg.eigvalsh(matrix) / 3
    return 1 - _entropy(shares) / 8


def q_y(first: Array, second: Array, fused: Array) -> float:
    """Yang et al.: SSIM with the better source where the two differ, with both where they agree."""
    between, with_first, with_second = (
        ssim_map(a, b, 7, (2e-16, 2e-16))
        for a, b in ((first, second), (first, fused), (second, fused))
    )
    saliency = [
        np.maximum(local_mean(plane**2, 7) - local_mean(plane, 7) ** 2, 0) + 1e-12
        for plane in (first.astype(float), second.astype(float))
    ]
    share = saliency[0] / (saliency[0] + saliency[1])
    both = share * with_first + (1 - share) * with_second
    return float(np.where(between >= 0.75, both, np.maximum(with_first, with_second)).mean())


def fmi(first: Array, second: Array, fused: Array) -> float:
    """Haghighat and Razian's fast feature mutual information, on gradients in 3×3 windows."""
    target = _feature_windows(fused)
    sources = (_feature_windows(source) for source in (first, second))
    return float(np.mean([_window_information(source, target) for source in sources]))


METRICS: dict[str, Callable[[Array, Array, Array], float]] = {
    "Q^AB/F": q_abf,
    "NMI": nmi,
    "FMI": fmi,
    "Q_Y": q_y,
    "Q_NCIE": q_ncie,
}


def _edges(plane: Array) -> tuple[Array, Array]:
    """The strength and direction of the Sobel gradient at each pixel."""
    dx, dy = (
        cv2.Sobel(plane, cv2.CV_64F, *order, borderType=cv2.BORDER_CONSTANT)
        for order in ((1, 0), (0, 1))
    )
    return np.hypot(dx, dy), np.arctan(dy / np.where(dx == 0, 1e-5, dx))


def _entropy(shares: Array) -> float:
    """In bits, of probabilities that sum to 1."""
    present = shares[shares > 0]
    return float(-(present * np.log2(present)).sum())


def _information(first: Array, second: Array) -> tuple[float, float]:
    """The mutual information of two pictures stretched to 0–255, and the sum of their entropies."""
    a, b = (
        np.floor((plane - plane.min()) / max(int(np.ptp(plane)), 1) * 255 + 0.5).astype(int)
        for plane in (first, second)
    )
    joint = np.bincount((a * 256 + b).ravel(), minlength=256**2).reshape(256, 256) / a.size
    entropies = _entropy(joint.sum(0)) + _entropy(joint.sum(1))
    return entropies - _entropy(joint), entropies


def _feature_windows(plane: Array) -> Array:
    """The horizontal gradient in each 3×3 window, column by column, as a distribution."""
    gradient = np.gradient(plane.astype(float), axis=1)
    windows = sliding_window_view(gradient, (3, 3)).swapaxes(2, 3).reshape(-1, 9)
    raised = windows - windows.min(axis=1, keepdims=True)
    raised[~raised.any(axis=1)] = 1
    return np.asarray(raised / raised.sum(axis=1, keepdims=True))


def _window_information(p: Array, q: Array) -> Array:
    """Normalised mutual information for each pair of rows.

    The joint distribution is not observed. It is taken to lie between independence and the Fréchet
    bound, as far towards the bound as the correlation of the two rows suggests.
    """
    scores = np.empty(len(p))
    for start in range(0, len(p), _WINDOWS_AT_ONCE):
        a, b = p[start : start + _WINDOWS_AT_ONCE], q[start : start + _WINDOWS_AT_ONCE]
        da, db = a - 1 / 9, b - 1 / 9
        norms = np.sqrt((da**2).sum(1) * (db**2).sum(1))
        r = np.divide((da * db).sum(1), norms, np.zeros(len(a)), where=norms > 1e-15)
        below_a, below_b = a.cumsum(1)[:, :, None], b.cumsum(1)[:, None, :]
        upper, lower = np.minimum(below_a, below_b), np.maximum(below_a + below_b - 1, 0)
        independent = below_a * below_b
        excess = np.where(r[:, None, None] >= 0, upper, lower) - independent
        rank = np.arange(1, 10)
        spread = np.sqrt(
            np.maximum((a @ rank**2 - (a @ rank) ** 2) * (b @ rank**2 - (b @ rank) ** 2), 0)
        )
        covariance = excess.sum((1, 2))
        share = np.divide(
            r * spread, covariance, np.zeros(len(a)), where=np.abs(covariance) > 1e-12
        )
        cumulative = np.pad(independent + share[:, None, None] * excess, ((0, 0), (1, 0), (1, 0)))
        joint = np.diff(np.diff(cumulative, axis=1), axis=2).reshape(len(a), -1)
        entropies = _row_entropies(a) + _row_entropies(b)
        mutual = 2 * (entropies - _row_entropies(joint))
        score = np.divide(mutual, entropies, np.zeros(len(a)), where=entropies > 0)
        scores[start : start + _WINDOWS_AT_ONCE] = np.where((a == b).all(axis=1), 1, score)
    return scores


def _row_entropies(shares: Array) -> Array:
    return np.asarray(-(shares * np.log2(np.maximum(np.abs(shares), 1e-300))).sum(axis=1))
