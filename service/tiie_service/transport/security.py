"""Connection options for TLS and SASL. Secrets are unwrapped only here and in `oauth`."""

import ssl
from typing import Any

from tiie_service.errors import SetupError
from tiie_service.settings import Settings
from tiie_service.transport.oauth import Tokens


def connection_options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "bootstrap_servers": [server.strip() for server in settings.bootstrap_servers.split(",")],
        "client_id": settings.prefix,
        "request_timeout_ms": int(settings.request_timeout * 1000),
        "security_protocol": settings.security_protocol,
    }
    if settings.security_protocol.endswith("SSL"):
        options["ssl_context"] = _tls(settings)
    if settings.security_protocol.startswith("SASL") and settings.sasl_mechanism == "OAUTHBEARER":
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_oauth_token_provider"] = Tokens(settings)
    elif settings.security_protocol.startswith("SASL"):
        if not settings.sasl_username or not settings.sasl_password:
            raise SetupError(f"{settings.security_protocol} needs sasl_username and sasl_password")
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"] = settings.sasl_username
        options["sasl_plain_password"] = settings.sasl_password.get_secret_value()
    return options


def _tls(settings: Settings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ssl_cafile)
    except OSError as error:
        raise SetupError(f"ssl_cafile: cannot load {settings.ssl_cafile}: {error}") from None
    if settings.ssl_certfile:
        # An empty password, unlike None, keeps OpenSSL from prompting for one.
        password = settings.ssl_password.get_secret_value() if settings.ssl_password else ""
        try:
            context.load_cert_chain(settings.ssl_certfile, settings.ssl_keyfile, password)
        except OSError as error:
            raise SetupError(
                f"cannot load ssl_certfile with ssl_keyfile and ssl_password: {error}"
            ) from None
    return context
