"""Bearer tokens for SASL OAUTHBEARER: from an identity provider, a file or a command."""

import asyncio
import shlex
import subprocess
import time
from base64 import b64encode
from pathlib import Path
from urllib.parse import urlsplit

from aiokafka.abc import AbstractTokenProvider

from tiie_service.errors import SetupError
from tiie_service.settings import Settings, is_loopback
from tiie_service.transport.base import TransportError

_KEPT = 30.0  # seconds for which a token of unknown life is used again


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Each new connection asks for one."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._token, self._until = settings, "", 0.0
        url = settings.oauth_token_url
        if sum(map(bool, (url, settings.oauth_token_file, settings.oauth_token_command))) != 1:
            raise SetupError(
                "OAUTHBEARER needs one of oauth_token_url, oauth_token_file and oauth_token_command"
            )
        if url and not (settings.sasl_username and settings.sasl_password):
            raise SetupError("oauth_token_url needs sasl_username and sasl_password")
        if (
            url
            and urlsplit(url).scheme != "https"
            and not is_loopback(urlsplit(url).hostname or "")
        ):
            raise SetupError("oauth_token_url: it must be https, since it is sent the password")

    def extensions(self) -> dict[str, str]:
        return self._settings.oauth_extensions

    async def token(self) -> str:
        if time.monotonic() >= self._until:
            try:
                self._token, seconds = await self._fresh()
            except (OSError, subprocess.SubprocessError) as error:
                raise TransportError(f"getting an OAuth token: {type(error).__name__}") from None
            self._until = time.monotonic() + seconds
        return self._token

    async def _fresh(self) -> tuple[str, float]:
        """A token, and the seconds for which it may be used again."""
        settings = self._settings
        if settings.oauth_token_file:
            return (await asyncio.to_thread(Path.read_text, settings.oauth_token_file)).strip(), 0.0
        if settings.oauth_token_command:
            command = shlex.split(settings.oauth_token_command)
            printed = await asyncio.to_thread(
                subprocess.check_output, command, timeout=settings.request_timeout
            )
            return printed.decode().strip(), _KEPT
        return await self._from_provider()

    async def _from_provider(self) -> tuple[str, float]:
        """OAuth's client credentials grant."""
        import aiohttp  # slow to load, and most commands have no other use for it

        settings = self._settings
        assert settings.oauth_token_url and settings.sasl_username and settings.sasl_password
        secret = f"{settings.sasl_username}:{settings.sasl_password.get_secret_value()}"
        form = {"grant_type": "client_credentials"}
        form |= {"scope": settings.oauth_scope} if settings.oauth_scope else {}
        try:
            async with (
                aiohttp.ClientSession(raise_for_status=True) as session,
                session.post(
                    settings.oauth_token_url,
                    data=form,
                    headers={"Authorization": f"Basic {b64encode(secret.encode()).decode()}"},
                    allow_redirects=False,
                ) as response,
            ):
                answer = await response.json(content_type=None)
            return answer["access_token"], float(answer.get("expires_in", 2 * _KEPT)) / 2
        except (aiohttp.ClientError, ValueError, LookupError, TypeError) as error:
            why = getattr(error, "status", None) or type(error).__name__
            raise TransportError(f"oauth_token_url gave no token: {why}") from None
