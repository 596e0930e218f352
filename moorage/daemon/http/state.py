"""Routes that show committed state."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any
from urllib.parse import unquote

from fastapi import APIRouter, Request, Response

from moorage.daemon.http.lookup import Refusal, TheShards, engine_for
from moorage.daemon.log import LogError
from moorage.daemon.recent import newest
from moorage.events.encoding import encode
from moorage.handlers.engine import Engine

router = APIRouter(prefix="/v1")


def _json(value: object) -> Response:
    return Response(encode(value), media_type="application/json")


def _require_pool(engine: Engine, pool: str) -> None:
    if pool not in engine.registry.pools:
        raise Refusal(404, "unknown_pool", f"there is no pool {pool!r}")


@router.get("/pools")
def list_pools(manager: TheShards) -> Response:
    """The figures of the pools held here, and the state of every shard, with where it is held."""
    pools: list[dict[str, Any]] = []
    shards: dict[int, dict[str, Any]] = {}
    with suppress(LogError):  # local state is most wanted when the brokers are down
        for partition, url in manager.backend.peers().items():
            shards[partition] = {"shard": partition, "state": "elsewhere", "url": url}
    for partition, shard in manager.shards.items():
        about = {"state": shard.state, "trouble": shard.trouble, "lag": shard.metrics.lag}
        shards[partition] = {"shard": partition, **about}
        pools += [{**asdict(status), "shard": partition} for status in shard.view.current()]
    pools.sort(key=lambda pool: pool["pool"])
    return _json({"pools": pools, "shards": [shards[key] for key in sorted(shards)]})


@router.get("/pools/{pool}")
def show_pool(pool: str, manager: TheShards, request: Request) -> Response:
    """A pool's figures, and under `state` its parts in the terms of its kind."""
    pool = unquote(pool)
    with engine_for(pool, manager, request) as engine:
        _require_pool(engine, pool)
        return _json({**asdict(engine.status(pool)), "state": engine.describe(pool)})


@router.get("/pools/{pool}/placements/{id}")
def show_placement(pool: str, id: str, manager: TheShards, request: Request) -> Response:
    """Where a live arrival is."""
    pool, arrival_id = unquote(pool), unquote(id)
    with engine_for(pool, manager, request) as engine:
        _require_pool(engine, pool)
        placement = engine.placement(pool, arrival_id)
    if placement is None:
        raise Refusal(404, "unknown_id", f"nothing called {arrival_id!r} is placed in {pool!r}")
    return _json({"pool": pool, "id": arrival_id, "placement": placement})


@router.get("/recent")
def show_recent(manager: TheShards, pool: str | None = None) -> Response:
    """This daemon's latest decisions, and its latest rejected or invalid ones, newest first."""
    shards = [shard.view.recent for shard in manager.shards.values()]
    return _json(
        {
            "decisions": newest((recent.decisions for recent in shards), pool),
            "refused": newest((recent.refused for recent in shards), pool),
        }
    )
