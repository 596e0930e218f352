"""Puts the routes together, and gives every failure the same shape."""

from http import HTTPStatus
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp

from moorage.daemon.fleet import Fleet
from moorage.daemon.http import events, page, probes, state
from moorage.daemon.http.guard import Guard, problem
from moorage.daemon.http.lookup import Refusal
from moorage.daemon.log import LogError, Unconfirmed
from moorage.daemon.settings import DaemonSettings
from moorage.daemon.view import Unavailable
from moorage.state.errors import RecoveryError


def create_app(fleet: Fleet, settings: DaemonSettings) -> ASGIApp:
    # FastAPI's own documentation pages load scripts from other sites.
    app = FastAPI(title="Moorage", version=version("moorage"), docs_url=None, redoc_url=None)
    app.state.fleet = fleet
    for routes in (events, state, probes, page):
        app.include_router(routes.router)
    for failure in (
        *(Refusal, HTTPException, RequestValidationError, ClientDisconnect),
        *(LogError, RecoveryError, Unavailable),
    ):
        app.add_exception_handler(failure, _explain)
    return Guard(app, settings.token.get_secret_value() if settings.token else None)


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
        case Unconfirmed():
            return problem(504, "unconfirmed", str(error))
        case _:
            return problem(503, "unavailable", str(error), **{"Retry-After": "1"})
