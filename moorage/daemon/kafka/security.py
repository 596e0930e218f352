"""TLS and SASL, from Moorage's settings to the client's."""

import ssl
import time
from threading import Lock
from typing import Any

import httpx
from kafka.net.sasl.oauth import AbstractTokenProvider

from moorage.daemon.log import LogError
from moorage.daemon.settings import Connection

_ASSUMED_LIFETIME_S = 300


def security_config(settings: Connection) -> dict[str, Any]:
    config: dict[str, Any] = {"security_protocol": settings.security_protocol}
    if settings.security_protocol.endswith("SSL"):
        config["ssl_context"] = _tls_context(settings)
    if not settings.security_protocol.startswith("SASL"):
        return config
    config["sasl_mechanism"] = settings.sasl_mechanism
    if settings.sasl_mechanism == "OAUTHBEARER":
        tokens = config["sasl_oauth_token_provider"] = _Tokens(settings)
        tokens.token()  # here, where a failure is reported with its cause
    elif settings.sasl_mechanism == "GSSAPI":
        config["sasl_kerberos_service_name"] = settings.sasl_kerberos_service
    elif settings.sasl_password:
        config["sasl_plain_username"] = settings.sasl_username
        config["sasl_plain_password"] = settings.sasl_password.get_secret_value()
    return config


class _Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """From a file that something else renews, or by OAuth's client credentials grant."""

    def __init__(self, settings: Connection) -> None:
        self._settings = settings
        self._token, self._renew_s = "", 0.0
        self._fetching = Lock()

    def token(self) -> str:
        if path := self._settings.sasl_token_file:
            try:
                return path.read_text(encoding="utf-8-sig").strip()
            except (OSError, ValueError) as error:
                raise LogError(f"cannot read sasl_token_file: {error}") from None
        with self._fetching:
            if time.monotonic() >= self._renew_s:
                self._token, lifetime_s = self._fetch()
                self._renew_s = time.monotonic() + lifetime_s / 2
            return self._token

    def extensions(self) -> dict[str, str]:
        pairs = filter(None, (self._settings.sasl_extensions or "").split(","))
        return dict(pair.split("=", 1) for pair in pairs)

    def _fetch(self) -> tuple[str, float]:
        settings = self._settings
        secret = settings.sasl_password.get_secret_value() if settings.sasl_password else ""
        scope = {"scope": settings.sasl_scope} if settings.sasl_scope else {}
        trust = ssl.create_default_context()
        if settings.ssl_cafile:
            trust.load_verify_locations(settings.ssl_cafile)
        try:
            grant = httpx.post(
                settings.sasl_token_url or "",
                data={"grant_type": "client_credentials", **scope},
                auth=(settings.sasl_username or "", secret),
                timeout=settings.kafka_timeout_s,
                verify=trust,
            )
            if not grant.is_success:
                raise ValueError(f"it answered {grant.status_code} {grant.reason_phrase}")
            fields = grant.json()
            return str(fields["access_token"]), float(fields.get("expires_in", _ASSUMED_LIFETIME_S))
        except (httpx.HTTPError, KeyError, TypeError, ValueError) as error:
            raise LogError(f"cannot get a token from sasl_token_url: {error!r}") from None


def _tls_context(settings: Connection) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ssl_cafile)
        if settings.ssl_certfile:
            # An empty password, because with none OpenSSL would prompt on the terminal.
            password = settings.ssl_password.get_secret_value() if settings.ssl_password else ""
            context.load_cert_chain(settings.ssl_certfile, settings.ssl_keyfile, password)
    except OSError as error:
        raise LogError(f"cannot load the TLS files; check them and ssl_password: {error}") from None
    return context
