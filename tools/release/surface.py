"""The public surface: everything that a user's script may rely on, as a list of named items.

An item that belongs to another is named "OWNER > PART". Each has facts, such as its default.
"""

import dataclasses
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, get_args, get_type_hints

import click
from pydantic import BaseModel

from ... import pipeline
from ...pipeline import Config
from ...pipeline.cli.main import main
from .schemas import Facts, fields
from .served_surface import served_items

Items = Iterator[tuple[str, Facts]]


def survey() -> dict[str, Facts]:
    """The surface of the code as it is now. This runs the program, and takes a few seconds."""
    settings = fields(Config.model_json_schema())
    return {
        **dict(_exports()),
        **dict(_command("sweepfuse", main)),
        **{f"source {prefix}": {} for prefix in _source_prefixes()},
        **{f"preset {name}": {} for name in _presets()},
        **{f"setting {key}": facts for key, facts in settings.items()},
        **served_items(),
    }


def _exports() -> Items:
    for name in pipeline.__all__:
        exported = getattr(pipeline, name)
        if not inspect.isclass(exported):
            yield from _function(f"python {name}", exported)
            continue
        yield f"python {name}", {"context_manager": True} if hasattr(exported, "__enter__") else {}
        yield from _parameters(f"python {name}", exported)
        for member in _own_members(exported):
            value = getattr(exported, member)
            if callable(value):
                yield from _function(f"python {name}.{member}", value)
            else:
                yield f"python {name}.{member}", {"kind": "attribute"}


def _own_members(kind: type) -> list[str]:
    """The public names of a class, without those that it inherits from a library."""
    ours = (base for base in kind.__mro__ if base.__module__.startswith("sweepfuse."))
    names = {name for base in ours for name in vars(base)}
    return sorted(name for name in names - set(dir(BaseModel)) if not name.startswith("_"))


def _function(name: str, function: Callable[..., Any]) -> Items:
    yield name, {"kind": "function"}
    yield from _parameters(name, function)
    returned = get_type_hints(function).get("return")
    if returned is not Config:  # Its attributes are listed as settings.
        yield from _attributes(f"{name}()", returned)


def _parameters(owner: str, function: Callable[..., Any]) -> Items:
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{owner} > {'*' if parameter.kind is parameter.VAR_POSITIONAL else '**'}", {}
            continue
        facts: Facts = {"required": parameter.default is parameter.empty}
        if parameter.kind is not parameter.KEYWORD_ONLY:
            facts["position"] = position
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            facts["by_keyword"] = True
        if isinstance(parameter.default, str | int | float | None):
            facts["default"] = parameter.default
        yield f"{owner} > {parameter.name}", facts


def _attributes(owner: str, kind: Any) -> Items:
    """The attributes of what a function returns, and theirs. The classes' names are private."""
    for argument in get_args(kind):
        yield from _attributes(owner, argument)
    if dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind)
    elif hasattr(kind, "model_fields"):
        hints = {name: field.annotation for name, field in kind.model_fields.items()}
    else:
        return
    properties = inspect.getmembers(kind, lambda member: isinstance(member, property))
    hints |= {name: None for name, _ in properties if not hasattr(BaseModel, name)}
    for name, hint in hints.items():
        if not name.startswith("_"):
            yield f"{owner}.{name}", {}
            yield from _attributes(f"{owner}.{name}", hint)


def _command(name: str, command: click.Command, parent: click.Context | None = None) -> Items:
    context = click.Context(command, parent, **command.context_settings)
    yield name, {}
    position = 0
    for parameter in command.get_params(context):
        facts: Facts = {"required": parameter.required}
        if parameter.multiple or parameter.nargs == -1:
            facts["repeats"] = True
        if isinstance(parameter, click.Option):
            facts["takes_value"] = not (parameter.is_flag or parameter.count)
            for flag in sorted(parameter.opts + parameter.secondary_opts):
                # A new spelling of a flag that was always required must not count as a new demand.
                spelling = {"required": parameter.required and flag == max(parameter.opts, key=len)}
                yield f"{name} > {flag}", facts | spelling
        else:
            position += 1
            yield f"{name} > argument {position}", facts
    if isinstance(command, click.Group):
        for word in command.list_commands(context):
            if subcommand := command.get_command(context, word):
                yield from _command(f"{name} {word}", subcommand, context)


def _source_prefixes() -> list[str]:
    """Those that the help of `live` promises, such as watch: and rtsp:."""
    live = main.get_command(click.Context(main), "live")
    assert live is not None
    text = live.get_help(click.Context(live))
    return sorted(set(re.findall(r"(?<!\S)([a-z]+:)(?=\S)", text)))


def _presets() -> list[str]:
    """The refusal of an unknown preset names the known ones. Keep its words that do load."""
    words, presets = [], []
    try:
        Config.load("no-such-preset")
    except ValueError as error:
        words = re.findall(r"[\w-]+", str(error))
    for word in sorted(set(words)):
        with suppress(ValueError):
            Config.load(word)
            presets.append(word)
    return presets
