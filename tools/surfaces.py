"""Prints Sa, Sq and Sz beside those of surfalize, which reads our X3P files to get them.

surfalize is under the GPL, so it runs as a program, in an environment of its own.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter

from ..pipeline import Surface
from ..stages.frames import Array
from .rivals import program
from .tables import print_header, print_row

_SURFALIZE = """
import json, sys
from surfalize import Surface
surface = Surface.load(sys.argv[1]).level().filter("highpass", float(sys.argv[2]))
print(json.dumps([float(value) for value in (surface.Sa(), surface.Sq(), surface.Sz())]))
"""
_PIXEL_UM = 0.5
_TOLERANCE = 0.01


def _surfaces() -> Iterator[tuple[str, Array]]:
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:480, :640]
    fine, broad = (gaussian_filter(rng.normal(size=x.shape), sigma) for sigma in (3, 40))
    yield "ground", fine / fine.std()
    yield "turned and tilted", np.sin(x / 5) + 0.02 * x - 0.01 * y
    yield "wavy", fine / fine.std() + 5 * broad / broad.std()
    yield "stepped", fine / fine.std() + 12 * (x > 400)


def main() -> bool:
    """Whether all agree."""
    python, worst = program("surfalize", "python"), 0.0
    print_header(["Surface", "Cut-off, µm", "Sa", "Sq", "Sz"])
    with tempfile.TemporaryDirectory() as scratch:
        for name, heights in _surfaces():
            tifffile.imwrite(path := Path(scratch, "heights.tif"), heights.astype(np.float32))
            surface = Surface(path, pixel_size=_PIXEL_UM, z_step=1)
            for cutoff in (None, 25):
                answer = surface.measure(roughness=True, cutoff=cutoff)
                surface.export(file := path.with_suffix(".x3p"))
                command = [python, "-c", _SURFALIZE, str(file), str(answer.cutoff)]
                theirs = np.array(json.loads(subprocess.check_output(command)))
                ours = np.array([getattr(answer, key).value for key in ("Sa", "Sq", "Sz")])
                worst = max(worst, np.abs(ours / theirs - 1).max())
                cells = [f"{a:.4f} / {b:.4f}" for a, b in zip(ours, theirs, strict=True)]
                print_row([name, f"{answer.cutoff:g}", *cells])
    print(f"\nEach cell is ours / surfalize's. The largest difference is {worst:.3%}.")
    return worst <= _TOLERANCE


if __name__ == "__main__":
    sys.exit(not main())
