"""Puts the routes together, and gives every failure the same shape."""

import json
from functools import cache, partial
from http import HTTPStatus
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp

from moorage.daemon.http import events, page, placements, probes, state
from moorage.daemon.http.guard import Guard, problem
from moorage.daemon.http.lookup import Refusal
from moorage.daemon.log import LogError, TooLarge, Unconfirmed
from moorage.daemon.settings import DaemonSettings
from moorage.daemon.shard_manager import ShardManager
from moorage.daemon.view import Unavailable
from moorage.schema import decision_schema, event_schema
from moorage.state.errors import RecoveryError


def create_app(manager: ShardManager, settings: DaemonSettings) -> ASGIApp:
    # FastAPI's own documentation pages load scripts from other sites.
    app = FastAPI(title="Moorage", version=version("moorage"), docs_url=None, redoc_url=None)
    app.state.manager = manager
    app.openapi = cache(partial(_describe_api, app))  # type: ignore[method-assign]
    for routes in (events, state, placements, probes, page):
        app.include_router(routes.router)
    for failure in (
        *(Refusal, HTTPException, RequestValidationError, ClientDisconnect),
        *(LogError, RecoveryError, Unavailable),
    ):
        app.add_exception_handler(failure, _explain)
    return Guard(app, settings.token.get_secret_value() if settings.token else None)


def _describe_api(app: FastAPI) -> dict[str, Any]:
    failure = {"description": '`{"error": {"code": ..., "message": ...}}`'}
    document = get_openapi(title=app.title, version=app.version, routes=app.routes)
    for path in document["paths"].values():
        for operation in path.values():
            operation["responses"].pop("422", None)
            operation["responses"]["default"] = failure
    schemas: dict[str, Any] = {}
    for root, schema in (("Event", event_schema()), ("Decision", decision_schema())):
        moved = json.loads(json.dumps(schema).replace("#/$defs/", f"#/components/schemas/{root}."))
        schemas |= {f"{root}.{name}": part for name, part in moved.pop("$defs", {}).items()}
        schemas[root] = moved
    token = {"type": "http", "scheme": "bearer"}
    document["components"] = {"schemas": schemas, "securitySchemes": {"token": token}}
    return document | {"security": [{"token": []}, {}]}


async def _explain(request: Request, error: Exception) -> Response:
    match error:
        case Refusal():
            return problem(error.status, error.code, str(error), **error.headers)
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            return problem(error.status_code, code, error.detail, **(error.headers or {}))
        case RequestValidationError():
            fault = error.errors()[0]
            return problem(400, "bad_request", f"{fault['loc'][-1]}: {fault['msg']}")
        case ClientDisconnect():
            return problem(400, "bad_request", "the body was cut off; nothing was stored")
        case TooLarge():
            return problem(413, "too_large", str(error))
        case Unconfirmed():
            return problem(504, "unconfirmed", str(error))
        case _:
            return problem(503, "unavailable", str(error), **{"Retry-After": "1"})
