"""The part of the public surface that only a running program shows: requests, answers and files."""

import inspect
import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock
from urllib.parse import urlencode

from pydantic import BaseModel

from ...pipeline.server import forms
from ...pipeline.server.routes import application
from .running import Server, install_plugin, run, served
from .schemas import Facts, fields

Items = Iterator[tuple[str, Facts]]

_PLUGIN_GROUP = "sweepfuse.sources"
_PLUGIN = """
import itertools, time, numpy
def frames(address):
    picture = numpy.random.default_rng(0).integers(0, 256, (32, 48, 3), numpy.uint8)
    for z in itertools.count():
        yield picture, float(z)
        time.sleep(0.05)
"""
_QUESTIONS = ("status", "scene", "stacks", "profile?x0=0&y0=0&x1=9&y1=9")
_NOT_ENTERED = ("settings", "stage_ms")
"""Settings are listed by themselves, and the names of the processes are private."""
_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array"}


def served_items() -> dict[str, Facts]:
    with tempfile.TemporaryDirectory() as scratch:
        return dict(_observe(Path(scratch)))


def _observe(folder: Path) -> Items:
    # The frames come from a plug-in, so the group is listed only if it really works.
    environment = install_plugin(folder / "plugin", _PLUGIN_GROUP, _PLUGIN)
    command = "live lab: --out stacks --raw raw --report live.json --set output.extras=true"
    with served(folder, command, environment) as server:
        server.wait_until(lambda: server.answer("GET", "/api/status")["frames_fused"] >= 4)
        yield f"entry-point group {_PLUGIN_GROUP}", {}
        for method, route in _routes():
            yield f"{method} {route}", {}
            for name, facts in _request_fields(server, method, route):
                yield f"{method} {route} > {'query' if method == 'GET' else 'body'} {name}", facts
        for key, value in server.answer("GET", "/api/settings").items():
            if server.request("POST", "/api/settings", {key: value})[0] == 200:
                yield f"POST /api/settings > body {key}", {}
        yield from _keys("POST /api/save > answer ", server.answer("POST", "/api/save"))
        for question in _QUESTIONS:
            answer = server.answer("GET", f"/api/{question}")
            yield from _keys(f"GET /api/{question.partition('?')[0]} > answer ", answer)
        server.quit()
    run(folder, "stack raw/0001 -o fused.tif --report stack.json")
    for file in sorted((folder / "stacks/0001").iterdir()):
        yield f"saved stack > {file.name}", {}
    for name, path in (
        ("stack.json", "stacks/0001/stack.json"),
        ("report of live", "live.json"),
        ("report of stack", "stack.json"),
    ):
        yield from _keys(f"{name} > ", json.loads((folder / path).read_text("utf-8")))


def _routes() -> list[tuple[str, str]]:
    """No handler is called, so stand-ins will do for whatever the handlers need."""
    stand_ins = {name: MagicMock() for name in inspect.signature(application).parameters}
    return [
        (route.method, re.sub(r"\{\w+\}", "*", route.resource.canonical))
        for route in application(**stand_ins).router.routes()
        if route.resource is not None and route.method != "HEAD"
    ]


def _request_fields(server: Server, method: str, route: str) -> Items:
    """The fields of each form that a route reads. The route table does not say, so ask the route.

    A route reads a field if it refuses nonsense there, and not as it refuses an unknown field.
    """

    def complaint(field: str, others: dict[str, int]) -> str | None:
        values = others | {field: "?"}
        if method == "GET":
            status, answer = server.request(method, f"{route}?{urlencode(values)}")
        else:
            status, answer = server.request(method, route, values)
        text, mentions = re.subn(rf"\b{field}\b", "", answer["error"] if status == 400 else "")
        return text if mentions else None

    unknown = complaint("no_such_field", {})
    for _, form in inspect.getmembers(forms, inspect.isclass):
        if issubclass(form, BaseModel) and form.__module__ == forms.__name__:
            known = fields(form.model_json_schema())
            required = {name: 1 for name, facts in known.items() if facts["required"]}
            if all(complaint(name, required) not in (None, unknown) for name in known):
                yield from known.items()


def _keys(prefix: str, tree: dict[str, Any]) -> Items:
    for key, value in tree.items():
        yield prefix + key, {"type": _TYPES[type(value)]} if type(value) in _TYPES else {}
        inner = value[0] if isinstance(value, list) and value else value
        if isinstance(inner, dict) and key not in _NOT_ENTERED:
            yield from _keys(f"{prefix}{key}.", inner)
