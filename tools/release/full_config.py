"""A config file that sets every key, and to something other than its default where it can."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ...pipeline import Config
from .schemas import Facts, fields

_CHOSEN: dict[str, Any] = {
    "camera.pixel_format": "MJPG",
    "camera.properties": {"Binning": "2x2", "Gain": 1.5, "Offset": 3, "ReverseX": True},
    "drive.port": "COM3",
    "drive.lowest": -5.0,
    "drive.highest": 50.0,
    "drive.start": 2.5,
    "drive.stop": 40.0,
    "output.folder": "stacks",
    "output.record": "run.mkv",
    "output.raw": "raw",
    "output.report": "report.json",
    "server.host": "localhost",
}
"""Values that the schema cannot suggest: free text, and numbers that depend on each other."""


def full_config() -> str:
    values = dict(_CHOSEN)
    groups: dict[str, list[str]] = {"": []}
    for key, facts in fields(Config.model_json_schema()).items():
        if key not in values:
            values[key] = _valid_value(key, facts, values)
        group, _, name = key.rpartition(".")
        groups.setdefault(group, []).append(f"{name} = {_toml(values[key])}\n")
    return "".join(
        (f"\n[{group}]\n" if group else "") + "".join(lines) for group, lines in groups.items()
    )


def _valid_value(key: str, facts: Facts, others: dict[str, Any]) -> Any:
    default = facts.get("default")
    candidates = [value for value in _candidates(facts["accepts"], default) if value != default]
    for value in candidates if default is None else [*candidates, default]:
        with suppress(ValueError):
            Config().updated(others | {key: value})
            return value
    raise RuntimeError(f"No value was found for {key}. Add one to _CHOSEN in {__name__}.")


def _candidates(accepts: list[Facts], default: Any) -> Iterator[Any]:
    number = default if isinstance(default, int | float) else 0
    for alternative in accepts:
        kind = alternative.get("type")
        if "enum" in alternative:
            yield from reversed(alternative["enum"])
        elif kind == "boolean":
            yield not default
        elif kind == "integer":
            # A step of two keeps an odd window odd.
            yield from (number + 2, number - 2)
        elif kind == "number":
            yield from (number + 0.25, number / 2)
        elif kind == "array":
            yield list(_candidates(alternative.get("items", []), None))


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)
