import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_the_wheel_holds_every_file_under_one_top_level_name(tmp_path):
    expected = set()
    for package in ("pipeline", "stages", "configs", "tools"):
        ignore = shutil.ignore_patterns("__pycache__")
        copied = shutil.copytree(ROOT / package, tmp_path / package, ignore=ignore)
        expected |= {f"sweepfuse/{p.relative_to(tmp_path)}" for p in copied.rglob("*.*")}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
