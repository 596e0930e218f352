"""Settings. Each is a flag, a `MOORAGE_*` variable and a key of the TOML file."""

import ipaddress
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from moorage.handlers.registry import AUTO, check_policy_exists

DEFAULT_LISTEN = "127.0.0.1:8640"
Seconds = Annotated[float, Field(gt=0, le=86_400)]
_URL = r"^https?://[^\s@]+$"
_PACKAGES = {"AWS_MSK_IAM": "botocore", "GSSAPI": "gssapi"}


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        host, _, port = text.strip().rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65_535:
            raise ValueError(f"{text!r} is not HOST:PORT")
        return cls(host.strip("[]"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def offsets_in(setting: str | None, shard: int) -> set[int]:
    """Those that a list of SHARD:OFFSET names for one shard."""
    pairs = (map(int, pair.split(":")) for pair in (setting or "").split(",") if pair)
    return {offset for its_shard, offset in pairs if its_shard == shard}


class Connection(BaseModel):
    """How to reach the log. The daemon and its clients share these."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    kafka: str | None = Field(None, description="Kafka brokers, as HOST:PORT[,HOST:PORT].")
    topic_prefix: str = Field(
        "moorage",
        pattern=r"^[A-Za-z0-9._-]{1,200}$",
        description="Names the topics and the consumer group.",
    )
    partitions: int | None = Field(
        None, ge=1, le=1024, description="Shards to make if the topics are new; 1 unless given."
    )
    replication_factor: int | None = Field(
        None, ge=1, description="Replicas for new topics; up to 3 unless given."
    )
    kafka_timeout_s: Seconds = Field(30, description="How long to wait for a broker.")
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="How to talk to the brokers."
    )
    sasl_mechanism: Literal[
        "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI"
    ] = Field("PLAIN", description="How to log in.")
    sasl_username: str | None = Field(None, description="The Kafka user, or OAuth client id.")
    sasl_password: SecretStr | None = Field(None, description="Its password or secret.")
    sasl_token_url: str | None = Field(
        None, pattern=_URL, description="Where that OAuth client gets its tokens."
    )
    sasl_token_file: Path | None = Field(None, description="Or a file that holds a fresh token.")
    sasl_scope: str | None = Field(None, description="The OAuth scope to ask for.")
    sasl_extensions: str | None = Field(
        None, pattern=r"^\w+=[^,]*(,\w+=[^,]*)*$", description="For OAUTHBEARER: NAME=VALUE[,...]."
    )
    sasl_kerberos_service: str = Field("kafka", description="The brokers' service, for GSSAPI.")
    ssl_cafile: Path | None = Field(None, description="PEM certificates to trust.")
    ssl_certfile: Path | None = Field(None, description="A PEM client certificate.")
    ssl_keyfile: Path | None = Field(None, description="Its PEM private key.")
    ssl_password: SecretStr | None = Field(None, description="The password of that key.")
    token: SecretStr | None = Field(None, description="The bearer token of the HTTP API.")

    @field_validator("kafka")
    @classmethod
    def _check_brokers(cls, brokers: str | None) -> str | None:
        if brokers is None:
            return None
        return ",".join(str(Address.parse(broker)) for broker in brokers.split(","))

    @field_validator("ssl_cafile", "ssl_certfile", "ssl_keyfile", "sasl_token_file")
    @classmethod
    def _check_file(cls, path: Path | None) -> Path | None:
        if path is not None and not path.is_file():
            raise ValueError(f"there is no file {str(path)!r}")
        return path

    @field_validator("token")
    @classmethod
    def _check_token(cls, token: SecretStr | None) -> SecretStr | None:
        text = token.get_secret_value().strip() if token else ""
        if not (text.isascii() and text.isprintable()):
            raise ValueError("must be printable ASCII")
        return SecretStr(text) if text else None

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        # Settings that the protocol would ignore leave a user believing in absent protection.
        if self.security_protocol.startswith("SASL"):
            self._check_login()
        elif self.sasl_mechanism in _PACKAGES or self.sasl_username or self.sasl_token_file:
            name = "sasl_username" if self.sasl_username else self.sasl_mechanism
            raise ValueError(f"{name} needs security_protocol SASL_SSL or SASL_PLAINTEXT")
        if (self.ssl_cafile or self.ssl_certfile) and not self.security_protocol.endswith("SSL"):
            raise ValueError("certificates need security_protocol SSL or SASL_SSL")
        return self

    def _check_login(self) -> None:
        mechanism, has_login = self.sasl_mechanism, bool(self.sasl_username and self.sasl_password)
        if mechanism == "OAUTHBEARER":
            if not (self.sasl_token_file or (self.sasl_token_url and has_login)):
                raise ValueError(
                    "OAUTHBEARER needs sasl_token_file, or sasl_token_url with sasl_username "
                    "and sasl_password"
                )
        elif self.sasl_token_file or self.sasl_token_url:
            raise ValueError("a token needs sasl_mechanism OAUTHBEARER")
        elif mechanism == "AWS_MSK_IAM" and self.security_protocol != "SASL_SSL":
            raise ValueError("AWS_MSK_IAM needs security_protocol SASL_SSL")
        elif mechanism in _PACKAGES:
            if find_spec(package := _PACKAGES[mechanism]) is None:
                raise ValueError(f"{mechanism} needs another package: pip install {package}")
        elif not has_login:
            raise ValueError(f"{self.security_protocol} needs sasl_username and sasl_password")


class ClientSettings(Connection):
    url: str = Field(
        f"http://{DEFAULT_LISTEN}",
        pattern=_URL,
        description="The daemon to use without --kafka.",
    )


class DaemonSettings(Connection):
    data_dir: Path = Field(Path("moorage-data"), description="Holds the log, without --kafka.")
    retention_s: float | None = Field(
        None, gt=0, description="How long that log keeps events; for ever unless given."
    )
    listen: str = Field(DEFAULT_LISTEN, description="HOST:PORT of the HTTP API.")
    advertise_url: str | None = Field(
        None,
        pattern=_URL,
        description="Where other daemons send HTTP clients for the pools held here.",
    )
    default_policy: str = Field(AUTO, description="For new pools that name no policy.")
    snapshot_interval_s: Seconds = Field(60, description="Snapshot a changed shard this often.")
    snapshot_events: int = Field(
        200_000, ge=1, description="Snapshot sooner after this many events."
    )
    session_timeout_s: Seconds = Field(10, description="How long a silent daemon keeps its shards.")
    accept_lost_events: str | None = Field(
        None, description="SHARD:OFFSET, as a refusal gives it: carry on past lost events."
    )
    skip_event: str | None = Field(None, description="SHARD:OFFSET: answer that event `invalid`.")
    metrics_pools: int = Field(500, ge=0, description="The most pools to get their own series.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The least level to log."
    )

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        return str(Address.parse(listen))

    @field_validator("accept_lost_events", "skip_event")
    @classmethod
    def _check_offsets(cls, text: str | None) -> str | None:
        if text and not re.fullmatch(r"\d+:\d+(,\d+:\d+)*", text):
            raise ValueError(f"{text!r} is not SHARD:OFFSET[,SHARD:OFFSET]")
        return text

    @field_validator("default_policy")
    @classmethod
    def _check_policy(cls, policy: str) -> str:
        check_policy_exists(policy)
        return policy

    @model_validator(mode="after")
    def _check_exposure(self) -> Self:
        if self.token is None and not is_loopback(Address.parse(self.listen).host):
            raise ValueError(f"listening on {self.listen} needs a token: set MOORAGE_TOKEN")
        if (self.accept_lost_events or self.skip_event) and not self.kafka:
            raise ValueError("without --kafka no undecided event is stored, to be lost or skipped")
        if self.retention_s and self.kafka:
            raise ValueError("retention_s is for the SQLite log; set retention.ms on the topics")
        return self
