"""The benchmarks that print the tables of docs/quality.md, on small inputs and with no rival."""

import cv2
import pytest
from click.testing import CliRunner

from sweepfuse.tools import quality, real_stacks, scales
from sweepfuse.tools.scenes import microscope, record


def table(command, *arguments):
    """The one row of a printed table that follows its header, by column."""
    run = CliRunner().invoke(command, [str(item) for item in arguments], catch_exceptions=False)
    assert run.exit_code == 0, run.output
    header, _, row, *_ = (line.strip("| ").split(" | ") for line in run.stdout.splitlines())
    return dict(zip(header, row, strict=True))


def test_quality_scores_the_saved_picture_and_the_previews(tmp_path, monkeypatch):
    monkeypatch.setitem(quality.SETS, "real-optics", [quality.Case("print")])
    flags = "--set", "real-optics", "--rivals", "none", "--live"
    row = table(quality.main, "--cache", tmp_path, *flags)
    assert row.pop("Scene") == "print-0"
    assert list(row) == ["sweepfuse", "Preview", "Live, saved", "Live preview after 2 s"]
    assert all(float(cell) > 15 for cell in row.values())


def test_a_rival_that_crops_is_scored_in_its_own_geometry(tmp_path):
    sweep = record(microscope("steps", width=240, height=200, steps=6))
    (stack := tmp_path / "steps").mkdir()
    for number, frame in enumerate(sweep.frames):
        cv2.imwrite(str(stack / f"{number}.png"), frame[..., ::-1])
    cv2.imwrite(str(tmp_path / "steps-openfocus.png"), sweep.picture[10:-4, 4:-12, ::-1])
    sheet = tmp_path / "sheet.png"
    row = table(real_stacks.main, stack, "--cache", tmp_path, "--every", 4, "--sheet", sheet)
    assert float(row["openfocus: invented"].removesuffix(" %")) < 1
    assert float(row["openfocus: sharpness"]) == pytest.approx(1, abs=0.1)
    assert sheet.exists()
    assert list(real_stacks.preview_scores(sweep.frames, every=4)) == [3, 5]


def test_the_scale_table_has_a_score_for_each_size(monkeypatch):
    monkeypatch.setattr(scales, "_FACTORS", (1, 2))
    row = table(scales.main, "print")
    assert float(row["Spread"]) == pytest.approx(abs(float(row["×1"]) - float(row["×2"])), abs=0.11)
