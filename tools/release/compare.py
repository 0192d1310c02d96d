"""What an earlier public surface offered that a later one does not."""

import math
from collections.abc import Iterator, Mapping

from .schemas import LOWER_SIZES, UPPER_SIZES, Facts


def losses(before: Mapping[str, Facts], now: Mapping[str, Facts]) -> list[str]:
    """A sentence for each change that could break a user's script. Additions are no loss."""
    found = []
    for name, facts in before.items():
        if name in now:
            found += [f"{name} {change}" for change in _changes(facts, now[name])]
        else:
            found.append(f"{name} is gone")
    for name, facts in now.items():
        owner = name.rpartition(" > ")[0]
        # A new command or function may require what it likes, since nobody calls it yet.
        if name not in before and facts.get("required") and (owner in before or not owner):
            found.append(f"{name} is new and required")
    return found


def _changes(before: Facts, now: Facts) -> Iterator[str]:
    for fact, value in before.items():
        if fact == "required":
            if now.get(fact) and not value:
                yield "is now required"
        elif fact == "accepts":
            yield from (f"no longer accepts {lost}" for lost in _lost(value, now.get(fact, [])))
        elif fact not in now or now[fact] != value:
            yield f"had {fact} {value!r}, and now has {now.get(fact)!r}"


def _lost(before: list[Facts], now: list[Facts]) -> Iterator[Facts]:
    for alternative in before:
        # Choices are looked for one by one, since they may have been regrouped.
        singles = [alternative | {"enum": [choice]} for choice in alternative.get("enum", ())]
        for old in singles or [alternative]:
            if not any(_covers(new, old) for new in now):
                yield old


def _covers(new: Facts, old: Facts) -> bool:
    """Whether every value that `old` allows is allowed by `new`."""
    types = old.get("type"), new.get("type")
    if types[1] not in (None, types[0]) and types != ("integer", "number"):
        return False
    if "enum" in new and not ("enum" in old and old["enum"][0] in new["enum"]):
        return False
    if "enum" in old and old.get("type") in ("integer", "number"):
        old = old | {"minimum": old["enum"][0], "maximum": old["enum"][0]}
    return (
        _lowest(new) <= _lowest(old)
        and _highest(new) >= _highest(old)
        and all(new.get(size, 0) <= old.get(size, 0) for size in LOWER_SIZES)
        and all(new.get(size, math.inf) >= old.get(size, math.inf) for size in UPPER_SIZES)
        and new.get("pattern") in (None, old.get("pattern"))
        and not ("items" in new and list(_lost(old.get("items", [{}]), new["items"])))
    )


def _lowest(values: Facts) -> float:
    above = math.nextafter(values.get("exclusiveMinimum", -math.inf), math.inf)
    return max(float(values.get("minimum", -math.inf)), above)


def _highest(values: Facts) -> float:
    below = math.nextafter(values.get("exclusiveMaximum", math.inf), -math.inf)
    return min(float(values.get("maximum", math.inf)), below)
