"""Imports run one way: tools → pipeline → stages. Stages know nothing of each other."""

import ast
import sys
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

_LAYERS = ("stages", "pipeline", "tools")
_OUTSIDE = {"zmq", "socket", "multiprocessing", "subprocess", "aiohttp", "http", "urllib", "time"}
"""What only capture, among the stages, may use."""


def violations(root: Path) -> Iterator[str]:
    stages = {path.parent.name for path in root.glob("stages/*/__init__.py")}
    for rank, layer in enumerate(_LAYERS):
        for path in sorted((root / layer).rglob("*.py")):
            package = path.relative_to(root).parts[:-1]
            own = package[1] if len(package) > 1 else None
            for line, name in _imports(path, ".".join(("sweepfuse", *package))):
                top, second, third, *_ = [*name.split("."), "", ""]
                upward = top == "sweepfuse" and second in _LAYERS[rank + 1 :]
                sideways = (top, second) == ("sweepfuse", "stages") and third in stages - {own}
                outward = top in _OUTSIDE and own != "capture"
                if upward or (layer == "stages" and (sideways or outward)):
                    yield f"{path.relative_to(root)}:{line} must not import {name}"


def _imports(path: Path, package: str) -> Iterator[tuple[int, str]]:
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)


if __name__ == "__main__":
    found = list(violations(Path(__file__).resolve().parents[1]))
    print("\n".join(found) or "Imports run one way.")
    sys.exit(bool(found))
