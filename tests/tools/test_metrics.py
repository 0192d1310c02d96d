import csv

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from sweepfuse.pipeline import Config, fuse
from sweepfuse.tools import compare, metrics, truth
from sweepfuse.tools.scenes import calderon_pair


@pytest.mark.parametrize("pair", [1, 2, 3])
def test_the_published_scores_are_reproduced(data, pair):
    names = [
        f"lytro/lytro0{pair}_A.jpg",
        f"lytro/lytro0{pair}_B.jpg",
        f"lytro-srcf/lytro0{pair}_srcf.tif",
    ]
    planes = [metrics.grey(np.asarray(Image.open(data / "pairs" / name))) for name in names]
    with (data / "pairs/lytro-published-scores.csv").open() as file:
        (row,) = (
            r for r in csv.DictReader(file) if (r["method"], r["pair"]) == ("srcf", str(pair))
        )
    for column, name in (("QG", "Q^AB/F"), ("QMI", "NMI"), ("QNCIE", "Q_NCIE"), ("QY", "Q_Y")):
        assert metrics.METRICS[name](*planes) == pytest.approx(float(row[column]), abs=5e-4), name


@pytest.mark.parametrize(
    ("changes", "least"),
    [
        ({"method": "cli-s"}, (0.760, 1.17)),
        ({"method": "auto"}, (0.7615, 1.17)),
        ({"method": "anisotropic", "refine.interpolate": False}, (0.7623, 1.19)),
    ],
)
def test_lytro_means(data, changes, least):
    scores = []
    for _, pair, _ in compare.stacks_of(data / "pairs/lytro"):
        planes = [metrics.grey(p) for p in (*pair, fuse(pair, Config().updated(changes)).image)]
        scores.append((metrics.q_abf(*planes), metrics.nmi(*planes)))
    assert len(scores) == 20
    assert (np.mean(scores, axis=0) >= least).all()


@pytest.mark.parametrize("name", metrics.METRICS)
def test_a_right_fusion_scores_above_an_average(name):
    first, second, mask = calderon_pair(96)
    right, average = np.where(mask, second, first), first // 2 + second // 2
    assert metrics.METRICS[name](first, second, right) > metrics.METRICS[name](
        first, second, average
    )


def test_scores_against_a_truth(sweep):
    picture = sweep.picture // 2
    assert (truth.mse(picture + 5, picture), truth.ssim(picture, picture)) == (25, pytest.approx(1))
    assert truth.psnr(picture + 5, picture) == pytest.approx(34.15, abs=0.01)
    assert truth.correlation(picture + 5, picture) == pytest.approx(1)
    assert truth.psnr_in_own_geometry(picture[7:, :-4], picture) > 45


def test_compare_prints_a_table_and_draws_a_sheet(tmp_path):
    for letter, frame in zip("AB", calderon_pair(96), strict=False):
        Image.fromarray(frame).save(tmp_path / f"one_{letter}.png")
    arguments = [
        str(tmp_path),
        "cli-s,decide.window=9",
        "pixel",
        "--sheet",
        str(tmp_path / "s/s.png"),
    ]
    lines = CliRunner().invoke(compare.main, arguments, catch_exceptions=False).stdout.splitlines()
    assert [line.split(" | ")[0] for line in lines[2:]] == ["| cli-s,decide.window=9", "| pixel"]
    with Image.open(tmp_path / "s/s.png") as sheet:
        assert sheet.width == 200
