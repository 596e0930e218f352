"""Who may use the API. Runs before any route, and before any body is read."""

import base64
import binascii
import hmac
from urllib.parse import urlsplit

from fastapi.responses import JSONResponse, Response
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from moorage.daemon.settings import is_loopback

OPEN_PATHS = frozenset({"/metrics", "/healthz", "/readyz"})


def problem(status: int, code: str, message: str, **headers: str) -> Response:
    return JSONResponse({"error": {"code": code, "message": message}}, status, headers)


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Route on the path as sent, so that an escaped slash stays part of a pool's name.
        scope["path"] = scope["raw_path"].decode("latin-1")
        refusal = None if scope["path"] in OPEN_PATHS else self._refusal(scope)
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if self._token is None:
            # Otherwise a site could point its own name at 127.0.0.1, and be "the same origin".
            if not is_loopback(_host_name(headers.get("host", "localhost"))):
                return problem(403, "bad_host", "without a token, use localhost or 127.0.0.1")
        elif not hmac.compare_digest(_offered_token(headers), self._token.encode()):
            challenge = {"WWW-Authenticate": 'Basic realm="Moorage"'}
            message = "send the token as `Authorization: Bearer TOKEN`, or as a Basic password"
            return problem(401, "unauthorised", message, **challenge)
        if scope["method"] not in ("GET", "HEAD") and _from_another_site(headers):
            return problem(403, "cross_site", "pages on other sites may not post events")
        return None


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _offered_token(headers: Headers) -> bytes:
    scheme, _, credentials = headers.get("authorization", "").encode("latin-1").partition(b" ")
    if scheme.lower() == b"bearer":
        return credentials.strip()
    try:
        return base64.b64decode(credentials).partition(b":")[2]
    except binascii.Error:
        return b""


def _from_another_site(headers: Headers) -> bool:
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2] != headers.get("host")
