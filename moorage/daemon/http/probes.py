"""Metrics and probes. They run on the event loop, so requests that wait cannot crowd them out."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from moorage.daemon.http.lookup import TheShards

router = APIRouter(default_response_class=PlainTextResponse)


@router.get("/metrics")
async def metrics(manager: TheShards) -> Response:
    """Prometheus metrics."""
    return Response(generate_latest(manager.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.get("/healthz")
async def healthz(manager: TheShards) -> Response:
    """Fails only where a restart would help."""
    return (
        PlainTextResponse("ok\n") if manager.alive() else PlainTextResponse("a shard died\n", 503)
    )


@router.get("/readyz")
async def readyz(manager: TheShards) -> Response:
    """Succeeds once the shards held here are serving, refused ones aside. It lists the others."""
    lines = manager.troubles() or ["ok"]
    return PlainTextResponse("\n".join(lines) + "\n", 200 if manager.ready() else 503)
