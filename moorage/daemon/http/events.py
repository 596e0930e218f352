"""Routes that write and read the log."""

import time
from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from moorage.daemon.http import wire
from moorage.daemon.http.lookup import Refusal, TheShards, engine_for
from moorage.daemon.log import Stream
from moorage.daemon.shard_manager import ShardManager
from moorage.events import limits
from moorage.events.parsing import peek

router = APIRouter(prefix="/v1")


def _content(schema: str) -> dict[str, Any]:
    reference = {"schema": {"$ref": f"#/components/schemas/{schema}"}}
    return {"content": {"application/json": reference, wire.NDJSON: reference}}


@router.post(
    "/events",
    response_class=Response,
    openapi_extra={"requestBody": {"required": True, **_content("Event")}},
    responses={200: {"description": "A decision for each event.", **_content("Decision")}},
)
async def post_events(request: Request, manager: TheShards, dry_run: bool = False) -> Response:
    """Decide one event, or one on each line. The answer comes once the decisions are durable.

    A dry run stores nothing, and judges each event alone against the committed state.
    """
    if unknown := request.query_params.keys() - {"dry_run"}:
        # A misspelt dry run must not place anything.
        raise Refusal(400, "bad_request", f"{min(unknown)!r} is unknown; did you mean 'dry_run'?")
    many = request.headers.get("content-type", "").lower().startswith(wire.NDJSON)
    records = _split(await _read_body(request), many)
    if dry_run:
        decisions = await run_in_threadpool(_try_out, records, manager, request)
    else:
        decisions = await run_in_threadpool(manager.backend.gateway.submit, records)
    return Response(_lines(decisions), media_type=wire.NDJSON if many else "application/json")


async def _read_body(request: Request) -> bytes:
    if request.headers.get("content-encoding", "identity") != "identity":
        raise Refusal(415, "bad_request", "send the body uncompressed; nothing was stored")
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > wire.MAX_BODY_BYTES:
            raise _too_large(f"a body may have {wire.MAX_BODY_BYTES} bytes")
    return bytes(body)


def _split(body: bytes, many: bool) -> list[bytes]:
    records = [line for line in body.splitlines() if line.strip()] if many else [body]
    if len(records) > wire.MAX_BODY_EVENTS:
        raise _too_large(f"a body may have {wire.MAX_BODY_EVENTS} events")
    if any(len(record) > limits.MAX_EVENT_BYTES for record in records):
        raise _too_large(f"an event may have {limits.MAX_EVENT_BYTES} bytes")
    return records


def _too_large(limit: str) -> Refusal:
    return Refusal(413, "too_large", f"{limit} at most; nothing was stored")


def _try_out(records: list[bytes], manager: ShardManager, request: Request) -> list[bytes]:
    decisions = []
    for record in records:
        with engine_for(peek(record).pool, manager, request) as engine:
            decisions.append(engine.decide(record, timestamp=time.time()).to_json())
    return decisions


def _lines(lines: Sequence[bytes]) -> bytes:
    return b"".join(line + b"\n" for line in lines)


@router.get("/log/{stream}/bounds")
def log_bounds(stream: Stream, manager: TheShards) -> dict[str, str]:
    """Cursors for the start and the end of the stored events or decisions."""
    start, end = manager.backend.gateway.bounds(stream)
    return {"start": wire.format_cursor(start), "end": wire.format_cursor(end)}


@router.get(
    "/log/{stream}", response_class=Response, responses={200: {"content": {wire.NDJSON: {}}}}
)
def read_log(
    stream: Stream,
    manager: TheShards,
    cursor: Annotated[str, Query(pattern=wire.CURSOR_PATTERN)],
    wait_s: Annotated[float, Query(ge=0, le=2)] = 1,
) -> Response:
    """A page of stored events or decisions. The `Moorage-Cursor` header leads to the next."""
    page = manager.backend.gateway.read(stream, wire.parse_cursor(cursor), wait_s)
    headers = {wire.CURSOR_HEADER: wire.format_cursor(page.cursor)}
    return Response(_lines(page.lines), media_type=wire.NDJSON, headers=headers)
