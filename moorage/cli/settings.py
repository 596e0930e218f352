"""Turns a settings model into flags, and reads it from flags, the environment and a TOML file."""

import tomllib
from collections.abc import Callable, Container
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import click
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from moorage.daemon.settings import ClientSettings, DaemonSettings
from moorage.events.reasons import suggestion
from moorage.replay.files import FileError, decode_text

F = TypeVar("F", bound=Callable[..., Any])
M = TypeVar("M", bound=BaseModel)

# One file may serve a daemon and its clients.
_KEYS = DaemonSettings.model_fields.keys() | ClientSettings.model_fields.keys()


def settings_options(
    model: type[BaseModel], listed: Container[str] | None = None
) -> Callable[[F], F]:
    """A flag for each setting. The help has them all, unless only some are `listed`."""

    def decorate(command: F) -> F:
        for name, field in reversed(model.model_fields.items()):
            default = "" if field.default is None else f"  [default: {field.default}]"
            command = click.option(
                _flag(name),
                envvar=f"MOORAGE_{name.upper()}",
                metavar=_metavar(name, field),
                help=f"{field.description}{default}",
                hidden=listed is not None and name not in listed,
            )(command)
        return click.option(
            "--config",
            envvar="MOORAGE_CONFIG",
            type=click.Path(exists=True, dir_okay=False, path_type=Path),
            help="A TOML file of settings. MOORAGE_* variables override it, and flags those.",
        )(command)

    return decorate


def read_settings(model: type[M], options: dict[str, Any]) -> M:
    path = options.pop("config")
    from_file = _read_file(path) if path else {}
    values = {name: value for name, value in from_file.items() if name in model.model_fields}
    values |= {name: value for name, value in options.items() if value is not None}
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]  # never its input, which may be a secret
        cause = fault["msg"].removeprefix("Value error, ")
        if not fault["loc"]:
            raise click.UsageError(cause) from None
        name = str(fault["loc"][0])
        if options[name] is None:
            raise FileError(str(path), f"{name}: {cause}") from None
        raise click.UsageError(f"{_flag(name)} (MOORAGE_{name.upper()}): {cause}") from None


def _read_file(path: Path) -> dict[str, Any]:
    try:
        written = tomllib.loads(decode_text(path.read_bytes(), str(path)))
    except tomllib.TOMLDecodeError as error:
        raise FileError(str(path), f"this is not TOML: {error}") from None
    values = {key.lower().replace("-", "_"): value for key, value in written.items()}
    for key in sorted(values.keys() - _KEYS):
        raise FileError(str(path), f"there is no setting {key!r}{suggestion(key, _KEYS)}")
    return values


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _metavar(name: str, field: FieldInfo) -> str:
    if get_origin(field.annotation) is Literal:
        return "|".join(get_args(field.annotation))
    types = get_args(field.annotation) or (field.annotation,)
    for kind, metavar in ((int, "N"), (float, "SECONDS"), (Path, "PATH")):
        if kind in types:
            return metavar
    if name in ("accept_lost_events", "skip_event"):
        return "SHARD:OFFSET"
    return "HOST:PORT" if name in ("kafka", "listen") else name.rpartition("_")[2].upper()
