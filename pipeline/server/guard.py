"""Checks every request, so that other websites and strangers can neither watch nor steer."""

import ipaddress
import logging
import secrets
import socket
from http import HTTPStatus

from aiohttp import web
from aiohttp.typedefs import Handler

from ...stages.errors import InputError, RunError

log = logging.getLogger(__name__)

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
"""Sent with every answer: browsers must not cache it, or let another site embed it."""


class Guard:
    """On a loopback address it checks where a request comes from; on any other, a token too."""

    def __init__(self, host: str) -> None:
        self._host = host.lower()
        self.token = None if _is_loopback(self._host) else secrets.token_urlsafe(18)
        self.rejected = 0

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Let trusted requests through. Answer refusals and errors as JSON with an `error`."""
        try:
            self._require_trusted(request)
            return await handler(request)
        except web.HTTPClientError as error:
            status, text = error.status, error.text
        except InputError as error:
            status, text = HTTPStatus.BAD_REQUEST, str(error)
        except RunError as error:
            status, text = HTTPStatus.CONFLICT, str(error)
        except Exception as error:
            if request.writer.output_size:  # a stream that has begun cannot get another answer
                raise
            # Not a warning: the page asks several times a second, and shows the reason itself.
            log.debug("%s failed.", request.path, exc_info=True)
            text = f"Unexpected {type(error).__name__}: {error}. --debug shows where."
            return web.json_response({"error": text}, status=HTTPStatus.INTERNAL_SERVER_ERROR)
        self.rejected += 1
        return web.json_response({"error": text}, status=status)

    async def add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        """Also turn the token of a link into a cookie, which later requests then carry."""
        response.headers.update(_HEADERS)
        if self.token and self._is_token(request.query.get("token", "")):
            cookie = f"{_cookie_name(request)}={self.token}; HttpOnly; SameSite=Strict; Path=/"
            response.headers.add("Set-Cookie", cookie)

    def _require_trusted(self, request: web.Request) -> None:
        headers = request.headers
        if not self._is_our_name(request.host):
            raise web.HTTPForbidden(text="This Host is not served.")
        # An <img> on another site sends no Origin, but Sec-Fetch-Site gives it away. Following a
        # link from another site to the page is allowed.
        follows_link = request.path == "/" and headers.get("Sec-Fetch-Mode") == "navigate"
        foreign = (
            headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
            and not follows_link
        )
        if foreign or headers.get("Origin", f"http://{request.host}") != f"http://{request.host}":
            raise web.HTTPForbidden(text="Requests from other websites are refused.")
        offered = (
            request.query.get("token", ""),
            request.cookies.get(_cookie_name(request), ""),
            headers.get("Authorization", "").removeprefix("Bearer "),
        )
        if self.token and not any(map(self._is_token, offered)):
            raise web.HTTPUnauthorized(text="Use the link with the token that sweepfuse printed.")

    def _is_token(self, text: str) -> bool:
        return secrets.compare_digest(text.encode(errors="replace"), (self.token or "").encode())

    def _is_our_name(self, host: str) -> bool:
        """Whether a Host header names this machine.

        An attacker can point a domain of their own at this machine (DNS rebinding). Their page
        would then pass the check of Origin, so unknown names are refused.
        """
        name = host.lower() if host.endswith("]") else host.lower().rsplit(":", 1)[0]
        name = name.strip("[]")
        if self.token is None:
            return _is_loopback(name)
        own = socket.gethostname().lower()
        return _address(name) is not None or name in ("localhost", self._host, own, f"{own}.local")


def _cookie_name(request: web.Request) -> str:
    """Cookies ignore the port, and two runs must not overwrite each other's."""
    address = request.get_extra_info("sockname") or ("", 0)
    return f"sweepfuse-{address[1]}"


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return name == "localhost" or (address is not None and address.is_loopback)
