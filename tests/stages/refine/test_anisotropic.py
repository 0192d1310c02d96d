import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sweepfuse.stages.imaging.filters import gaussian
from sweepfuse.stages.refine.anisotropic import Evidence, linearise, smooth_depth, structure_tensor
from sweepfuse.stages.refine.fast_jacobi import solve
from sweepfuse.stages.refine.settings import RefineSettings

SETTINGS = RefineSettings()


def equation_18(evidence, tensor, depth, settings):
    """The paper's linear system, assembled corner by corner with an eigendecomposition."""
    rows, columns = depth.shape
    number = np.arange(depth.size).reshape(depth.shape)
    pull = evidence.confidence / (2 * np.sqrt((depth - evidence.depth) ** 2 + settings.epsilon**2))
    matrix = sparse.diags_array(pull.ravel().astype(float)).tolil()
    for y, x in np.ndindex(rows - 1, columns - 1):
        stretch, shear = tensor[y : y + 2, x : x + 2].sum(axis=(0, 1))
        v2, v1 = np.linalg.eigh([[stretch, shear], [shear, -stretch]])[1].T
        d = depth[y : y + 2, x : x + 2]
        slope = v1 @ [np.diff(d, axis=1).mean(), np.diff(d, axis=0).mean()]
        g = 1 / np.sqrt(1 + slope**2 / settings.contrast**2)
        (a, b), (_, c) = g * np.outer(v1, v1) + np.outer(v2, v2)
        delta = 0.4 * (a + c) + 0.2 * abs(b)
        (nw, ne), (sw, se) = number[y : y + 2, x : x + 2]
        links = [(nw, ne, a - delta), (sw, se, a - delta), (nw, sw, c - delta), (ne, se, c - delta)]
        for i, j, weight in [*links, (nw, se, delta + b), (ne, sw, delta - b)]:
            for row, column, sign in ((i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1)):
                matrix[row, column] += sign * settings.alpha * weight / 2
    return matrix.tocsr(), (pull * evidence.depth).ravel()


@pytest.mark.parametrize("sweeps", [16, 50])
def test_fast_jacobi_agrees_with_scipys_direct_solution(sweeps):
    rng = np.random.default_rng(1)
    measured, lagged, trust = rng.random((3, 24, 31), np.float32)
    evidence = Evidence(10 * measured, np.where(trust > 0.5, trust, np.float32(0)))
    tensor = structure_tensor(rng.random((24, 31, 3), np.float32))
    lagged = gaussian(10 * lagged, 1)
    direct = spsolve(*equation_18(evidence, tensor, lagged, SETTINGS)).reshape(lagged.shape)
    system = linearise([evidence], tensor, lagged, SETTINGS)
    assert solve(system, lagged, sweeps=sweeps, cycles=40) == pytest.approx(direct, abs=2e-3)


def test_noise_outliers_and_gaps_go_while_a_step_along_an_edge_stays():
    rng = np.random.default_rng(2)
    y, x = np.mgrid[:96, :128]
    right = x + 0.5 * y > 90
    truth = np.where(right, 12, 2).astype(np.float32)
    measured = truth + rng.normal(0, 0.4, truth.shape).astype(np.float32)
    wild = rng.random(truth.shape) < 0.1
    measured[wild] = rng.uniform(0, 20, wild.sum())
    confidence = np.ones_like(truth)
    measured[20:60, 10:45], confidence[20:60, 10:45] = 20, 0
    # The edge shows in colour alone: both sides have the same sum of channels.
    guide = np.dstack([right, ~right, np.ones_like(right)]).astype(np.float32)
    error = np.abs(smooth_depth([Evidence(measured, confidence)], guide, SETTINGS) - truth)
    assert error[20:60, 10:45].max() < 0.3
    assert np.percentile(error, 97) < 0.5


def test_with_no_confidence_anywhere_the_depth_stays_finite_and_in_range():
    measured = np.random.default_rng(3).uniform(4, 6, (40, 50)).astype(np.float32)
    evidence = [Evidence(measured, np.zeros_like(measured))]
    depth = smooth_depth(evidence, np.zeros((40, 50, 1), np.float32), SETTINGS)
    assert depth == pytest.approx(5, abs=0.1)
