import asyncio
import html
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import pytest
from aiohttp.test_utils import TestClient, TestServer

from harness import SMALL_SIM, Program, saved_stacks, until
from sweepfuse.pipeline.methods.table import METHODS, Method
from sweepfuse.pipeline.server.guard import Guard
from sweepfuse.pipeline.server.routes import application


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("http")


@pytest.fixture(scope="module")
def server(home):
    program = Program(
        ("live", "sim", "--headless", "--port", 0, "--fps", 10, *SMALL_SIM, "--out", "out"), home
    )
    program.until_fused(3)
    yield program
    program.dispose()


def test_nothing_is_encoded_until_somebody_looks(server):
    before = server.status()
    server.until_fused(before["frames_fused"] + 3)
    assert server.status()["pictures_encoded"] == before["pictures_encoded"]
    assert server.request("/api/preview.jpg")[1].startswith(b"\xff\xd8")
    assert server.status()["pictures_encoded"] == before["pictures_encoded"] + 1


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "elsewhere.example"},
        {"Host": "127.0.0.1.elsewhere.example"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_other_websites_can_neither_watch_nor_steer(server, headers):
    before = server.status()
    assert server.request("/stream.mjpg", headers=headers)[0] == 403
    assert server.request("/api/reset", {}, headers)[0] == 403
    assert server.status()["requests_rejected"] == before["requests_rejected"] + 2


def test_downloads_stay_inside_the_output_folder(server, home):
    stack = Path(server.post("/api/save")["path"])
    (home / "secret.mp4").write_text("secret")
    (stack / "link.tif").symlink_to(home / "secret.mp4")
    assert server.request(f"/api/files/{stack.name}/fused.tif") == (
        200,
        (stack / "fused.tif").read_bytes(),
    )
    for path in (
        "..%2Fsecret.mp4",
        "%2E%2E/secret.mp4",
        str(home / "secret.mp4"),
        f"{stack.name}/link.tif",
        "%00",
    ):
        assert server.request(f"/api/files/{path}")[0] == 404
    assert server.request("/page/..%2Fguard.py")[0] == 404


@pytest.mark.parametrize(
    ("route", "body", "status"),
    [
        ("/api/settings", {"output.folder": "elsewhere"}, 400),
        ("/api/settings", {"drive.highest": 1e6}, 400),
        ("/api/save", {"path": "elsewhere"}, 400),
        ("/api/record", {"path": "elsewhere.mp4"}, 400),
        ("/api/settings", {"decide.window": 4}, 400),
        ("/api/settings", {"method": "cli"}, 400),
        ("/api/settings", b"[{", 400),
        ("/api/settings", b" " * 70_000, 413),
        ("/api/focus", b'{"position": NaN}', 400),
        ("/api/sweep", {}, 409),
        ("/api/preview.jpg?shrink=0", None, 400),
        ("/api/profile?x0=inf", None, 400),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_request_is_refused_and_the_run_goes_on(server, route, body, status):
    assert server.request(route, body)[0] == status
    server.until_fused(server.status()["frames_fused"] + 1)


def test_a_service_is_stopped_started_and_told_where_sweeps_end(server, home):
    count = len(saved_stacks(home / "out"))
    server.post("/api/stop")
    until(lambda: len(saved_stacks(home / "out")) == count + 1)
    before = server.status()
    assert before["paused"]
    server.post("/api/start")
    until(
        lambda: (
            (now := server.status())["stack_number"] > before["stack_number"]
            and now["stack_frames"]
        )
    )
    server.post("/api/boundary")
    until(lambda: len(saved_stacks(home / "out")) == count + 2)


def test_any_other_address_needs_the_token(launch):
    program = launch("demo", "--host", "0.0.0.0", "--port", 0, *SMALL_SIM)
    port, token = re.search(r":(\d+)/\?token=(.+)", program.link).groups()
    program.address = f"http://127.0.0.1:{port}/"
    assert program.request("/")[0] == program.request("/api/status?token=wrong")[0] == 401
    assert program.request(f"/?token={token}")[0] == 200
    bearer = {"Authorization": f"Bearer {token}"}
    assert program.request("/api/status", None, bearer | {"Host": "elsewhere.example"})[0] == 403
    assert program.request("/api/quit", {}, bearer)[0] == 200
    program.finish()


def test_the_manual_lists_every_route():
    manual = (Path(__file__).parents[3] / "docs/http-api.md").read_text("utf-8")
    routes = application(Mock(), Guard("localhost"), print).router.routes()
    served = {f"{r.method} {r.resource.canonical}" for r in routes if r.method != "HEAD"}
    assert set(re.findall(r"`((?:GET|POST) /[^`?]*)`", manual)) == served


def fetched(run, route):
    """The status and text with which a server for `run`, in this process, answers a GET."""

    async def fetch():
        async with TestClient(TestServer(application(run, Guard("localhost"), print))) as client:
            answer = await client.get(route)
            return answer.status, await answer.text()

    with ThreadPoolExecutor(1) as thread:  # Playwright may be running a loop in this thread
        return thread.submit(asyncio.run, fetch()).result()


def test_an_unexpected_error_is_answered_with_its_reason():
    status, text = fetched(Mock(**{"folder.glob.side_effect": OSError("planted")}), "/api/stacks")
    assert status == 500
    assert "planted" in json.loads(text)["error"]


def test_the_method_menu_is_the_table_of_methods(monkeypatch):
    monkeypatch.setitem(METHODS, "new<&>", Method("new:fuse"))
    menu = re.search(r'data-setting="method">(.*?)</select>', fetched(Mock(), "/")[1], re.DOTALL)
    assert re.findall("<option>(.*?)</option>", menu[1]) == [*map(html.escape, METHODS)]


def test_the_server_starts_without_scipy_which_would_delay_the_page():
    code = "import sys, sweepfuse.pipeline.server.serving; sys.exit('scipy.fft' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", code]) == 0
