"""What a JSON schema says about each field, without the names of the classes behind it."""

from collections.abc import Iterator, Mapping
from typing import Any

Facts = dict[str, Any]

BOUNDS = ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum")
LOWER_SIZES, UPPER_SIZES = ("minLength", "minItems"), ("maxLength", "maxItems")


def fields(schema: Facts) -> dict[str, Facts]:
    """By dotted key: whether a field is required, its default, and the values that it accepts."""
    return dict(_fields(schema, schema.get("$defs", {}), ""))


def flattened(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values of nested tables, by dotted key."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        is_table = isinstance(value, dict)
        flat |= flattened(value, f"{prefix}{key}.") if is_table else {prefix + key: value}
    return flat


def _fields(group: Facts, definitions: Facts, prefix: str) -> Iterator[tuple[str, Facts]]:
    for name, field in group.get("properties", {}).items():
        field = _resolved(field, definitions)
        if "properties" in field:
            yield from _fields(field, definitions, f"{prefix}{name}.")
            continue
        facts = {"required": name in group.get("required", ())}
        default = {"default": field["default"]} if "default" in field else {}
        yield prefix + name, facts | default | {"accepts": _alternatives(field, definitions)}


def _alternatives(field: Facts, definitions: Facts) -> list[Facts]:
    """One entry for each type of value that is allowed, with its bounds or its choices."""
    field = _resolved(field, definitions)
    if "anyOf" in field:
        return [one for part in field["anyOf"] for one in _alternatives(part, definitions)]
    kept = ("type", "enum", "pattern", *BOUNDS, *LOWER_SIZES, *UPPER_SIZES)
    alternative = {key: field[key] for key in kept if key in field}
    if "const" in field:
        alternative["enum"] = [field["const"]]
    for key in ("items", "additionalProperties"):
        if isinstance(field.get(key), dict):
            alternative["items"] = _alternatives(field[key], definitions)
    return [alternative]


def _resolved(field: Facts, definitions: Facts) -> Facts:
    if "$ref" not in field:
        return field
    return {**definitions[field["$ref"].rpartition("/")[2]], **field}
