"""From a request to the shard that can answer it, or to the reason why none can."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from fastapi import Depends, Request

from moorage.daemon.shard_manager import ShardManager
from moorage.daemon.view import Unavailable
from moorage.handlers.engine import Engine


class Refusal(Exception):
    def __init__(self, status: int, code: str, message: str, **headers: str) -> None:
        super().__init__(message)
        self.status, self.code, self.headers = status, code, headers


async def _fleet(request: Request) -> ShardManager:
    manager: ShardManager = request.app.state.manager
    return manager


TheShards = Annotated[ShardManager, Depends(_fleet)]


@contextmanager
def engine_for(pool: str | None, manager: ShardManager, request: Request) -> Iterator[Engine]:
    """The committed state of the pool's shard. Any shard will do for an event that names none."""
    partition = manager.backend.home(pool) if pool else min(manager.shards, default=0)
    if shard := manager.shards.get(partition):
        with shard.view.reading() as engine:
            yield engine
        return
    if (peer := manager.backend.peers().get(partition)) is None:
        raise Unavailable(f"no daemon holds shard {partition} at the moment")
    query = request.scope["query_string"].decode("latin-1")
    location = peer.rstrip("/") + request.scope["path"] + (f"?{query}" if query else "")
    raise Refusal(307, "elsewhere", f"shard {partition} is held by {peer}", Location=location)
