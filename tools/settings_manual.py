"""Writes docs/configuration.md from the settings' own models."""

import json
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from ..pipeline.cli.options import COMMON, LIVE
from ..pipeline.config import Config
from ..pipeline.config.errors import settings_of
from ..pipeline.config.files import presets

ROOT = Path(__file__).resolve().parents[1]
MANUAL = ROOT / "docs" / "configuration.md"

_INTRODUCTION = """\
# Configuration

Settings come from a preset or a TOML file (`--config`), then from `--set KEY=VALUE`, then from the
other flags. An unknown key is an error. An empty value, as in `--set drive.sweeps=`, unsets one.
A flag or a `--set` that cannot act on the command gets a warning.

```toml
version = 1
mode = "sweeps"

[capture]
z_step = 2.5
```

In Python: `Config.load("macro").updated({"capture.z_step": 2.5})`.
`python tools/dev.py run settings_manual` writes this page from the models.
"""
_KINDS = {bool: "true, false", int: "whole number", float: "number", str: "text", Path: "path"}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def manual() -> str:
    """The whole page as Markdown: the presets, then a table for each group of settings."""
    flags = {flag.setting: f" Flag: `{flag.name}`." for flag in COMMON + LIVE}
    lines = [_INTRODUCTION, "## Presets\n", "| Preset | For |", "|---|---|"]
    for name in presets():
        text = (ROOT / "configs" / f"{name}.toml").read_text("utf-8").splitlines()
        comments = " ".join(line[2:] for line in text if line.startswith("# "))
        lines.append(f"| `{name}` | {comments} |")
    for group, settings in groupby(settings_of(Config), lambda item: item[0].rpartition(".")[0]):
        lines.append(f"\n## {group or 'General'}\n")
        if group:
            lines.append(f"{Config.model_fields[group].default.__doc__}\n")
        lines += ["| Key | Default | Values | Meaning |", "|---|---|---|---|"]
        for key, field in settings:
            default = field.get_default(call_default_factory=True)
            shown = "unset" if default is None else f"`{json.dumps(default)}`"
            meaning = f"{field.description}{flags.get(key, '')}"
            lines.append(f"| `{key}` | {shown} | {_values(field)} | {meaning} |")
    return "\n".join(lines) + "\n"


def _values(field: FieldInfo) -> str:
    """What a setting accepts: its type, and its bounds."""
    bounds = [
        f"{sign} {getattr(limit, name):g}"
        for limit in field.metadata
        for name, sign in _BOUNDS.items()
        if hasattr(limit, name)
    ]
    return ", ".join([_kind(field.annotation), *bounds])


def _kind(annotation: Any) -> str:
    """A type annotation in the manual's words."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return ", ".join(f"`{value}`" for value in arguments)
    if origin is Annotated:
        return _kind(arguments[0])
    if origin in (tuple, dict):
        return "list" if origin is tuple else "table"
    return (
        ", ".join(_kind(part) for part in arguments if part is not type(None)) or _KINDS[annotation]
    )


if __name__ == "__main__":
    MANUAL.write_text(manual(), "utf-8")
