"""Record what the checked-out version writes and offers, in tests/released/VERSION.

Run it once, on the commit that is released, and commit the folder. From then on the tests in
tests/released hold every later version to it.
"""

import argparse
import json
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

from .release.fixtures import write_fixtures
from .release.surface import survey

ROOT = Path(__file__).resolve().parents[1]


def pin(target: Path) -> None:
    # Work elsewhere, so that a failure leaves no half-written release behind.
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "release")
        folder.mkdir()
        write_fixtures(folder)
        # One item a line keeps the list easy to search, and two releases easy to compare.
        lines = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in survey().items())
        (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
        for file in filter(Path.is_file, folder.rglob("*")):
            if any(bytes(local) in file.read_bytes() for local in (Path(scratch), ROOT)):
                sys.exit(f"{file.relative_to(folder)} holds a path of this machine.")
        shutil.copytree(folder, target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--into", type=Path, default=ROOT / "tests/released", help="the folder of all releases"
    )
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    target = parser.parse_args().into / version
    if target.exists():
        sys.exit(f"{target} exists, and a release is pinned only once. Raise the version first.")
    pin(target)
    print(f"Wrote {target}")


if __name__ == "__main__":
    main()
