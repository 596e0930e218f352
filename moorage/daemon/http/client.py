"""The log, reached through a daemon's API."""

from collections.abc import Sequence
from typing import Any

import httpx

from moorage.daemon.http import wire
from moorage.daemon.log import ANSWER_TIMEOUT_S, Cursor, LogError, Page, Stream
from moorage.daemon.settings import ClientSettings, is_loopback


class HttpGateway:
    def __init__(self, settings: ClientSettings) -> None:
        self._url = settings.url
        token = settings.token.get_secret_value() if settings.token else None
        try:
            self._client = httpx.Client(
                base_url=settings.url,
                headers={"Authorization": f"Bearer {token}"} if token else {},
                timeout=httpx.Timeout(ANSWER_TIMEOUT_S + 30, connect=10),
                trust_env=not is_loopback(httpx.URL(settings.url).host),  # no proxy can reach it
            )
        except httpx.InvalidURL as error:
            raise LogError(f"{settings.url} is not a URL: {error}") from None

    def append(self, records: Sequence[bytes]) -> None:
        self.submit(records)

    def submit(self, records: Sequence[bytes]) -> list[bytes]:
        # A bare carriage return, being white space in JSON, must not split a record.
        body = b"\n".join(records).replace(b"\r", b" ")
        answer = self._ask(
            "POST", "/v1/events", content=body, headers={"Content-Type": wire.NDJSON}
        )
        return answer.content.splitlines()

    def bounds(self, stream: Stream) -> tuple[Cursor, Cursor]:
        bounds = self._ask("GET", f"/v1/log/{stream}/bounds").json()
        return wire.parse_cursor(bounds["start"]), wire.parse_cursor(bounds["end"])

    def read(self, stream: Stream, cursor: Cursor, wait_s: float) -> Page:
        query = {"cursor": wire.format_cursor(cursor), "wait_s": wait_s}
        answer = self._ask("GET", f"/v1/log/{stream}", params=query)
        return Page(
            answer.content.splitlines(), wire.parse_cursor(answer.headers[wire.CURSOR_HEADER])
        )

    def close(self) -> None:
        self._client.close()

    def _ask(self, method: str, path: str, **request: Any) -> httpx.Response:
        try:
            answer = self._client.request(method, path, **request)
        except httpx.HTTPError as error:
            hint = "start one with `moorage run`, or give --url or --kafka"
            raise LogError(f"no answer from a daemon at {self._url} ({error}): {hint}") from None
        if answer.is_success:
            return answer
        try:
            cause = answer.json()["error"]["message"]
        except (LookupError, TypeError, ValueError):
            cause = answer.reason_phrase
        raise LogError(f"{self._url} answered {answer.status_code}: {cause}")
