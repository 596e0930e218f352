"""Settings. Each is a flag, a `MOORAGE_*` variable and a key of the TOML file."""

import ipaddress
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from moorage.handlers.registry import AUTO, check_policy_exists

DEFAULT_LISTEN = "127.0.0.1:8640"
Seconds = Annotated[float, Field(gt=0, le=86_400)]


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
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        "PLAIN", description="How to log in."
    )
    sasl_username: str | None = Field(None, description="The Kafka user.")
    sasl_password: SecretStr | None = Field(None, description="That user's password.")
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

    @field_validator("ssl_cafile", "ssl_certfile", "ssl_keyfile")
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
        uses_sasl = self.security_protocol.startswith("SASL")
        if uses_sasl and not (self.sasl_username and self.sasl_password):
            raise ValueError(f"{self.security_protocol} needs sasl_username and sasl_password")
        if self.sasl_username and not uses_sasl:
            raise ValueError("sasl_username needs security_protocol SASL_SSL or SASL_PLAINTEXT")
        if (self.ssl_cafile or self.ssl_certfile) and not self.security_protocol.endswith("SSL"):
            raise ValueError("certificates need security_protocol SSL or SASL_SSL")
        return self


class ClientSettings(Connection):
    url: str = Field(
        f"http://{DEFAULT_LISTEN}",
        pattern=r"^https?://[^\s@]+$",
        description="The daemon to use without --kafka.",
    )


class DaemonSettings(Connection):
    data_dir: Path = Field(Path("moorage-data"), description="Holds the log, without --kafka.")
    listen: str = Field(DEFAULT_LISTEN, description="HOST:PORT of the HTTP API.")
    advertise_url: str | None = Field(
        None,
        pattern=r"^https?://[^\s@]+$",
        description="Where other daemons send HTTP clients for the pools held here.",
    )
    default_policy: str = Field(AUTO, description="For new pools that name no policy.")
    snapshot_interval_s: Seconds = Field(60, description="Snapshot a changed shard this often.")
    snapshot_events: int = Field(
        200_000, ge=1, description="Snapshot sooner after this many events."
    )
    session_timeout_s: Seconds = Field(10, description="How long a silent daemon keeps its shards.")
    metrics_pools: int = Field(500, ge=0, description="The most pools to get their own series.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The least level to log."
    )

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        return str(Address.parse(listen))

    @field_validator("default_policy")
    @classmethod
    def _check_policy(cls, policy: str) -> str:
        check_policy_exists(policy)
        return policy

    @model_validator(mode="after")
    def _check_exposure(self) -> Self:
        if self.token is None and not is_loopback(Address.parse(self.listen).host):
            raise ValueError(f"listening on {self.listen} needs a token: set MOORAGE_TOKEN")
        return self
