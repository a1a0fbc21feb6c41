"""The short-lived tokens without which Planetary Computer's files cannot be read."""

import re
import threading
import time
from datetime import UTC, datetime
from typing import NamedTuple

from landlight_stac.addresses import shown, unsigned
from landlight_stac.web import PassingError, RemoteError, Web

_AZURE_BLOB = re.compile(r"/(?P<account>\w+)\.blob\.core\.windows\.net/(?P<container>[\w-]+)/")
_SPARE_TIME = 60  # seconds; a token that has less left is not used for another request


class _Token(NamedTuple):
    query: str
    expiry: float  # seconds since 1970


class Signer:
    """Signs addresses, with one token for each storage container. Any thread may use it."""

    def __init__(self, web: Web) -> None:
        self._web = web
        self._tokens: dict[str, _Token] = {}
        self._lock = threading.Lock()

    def sign(self, address: str) -> str:
        """Return an address with a token that is valid now, if it is of a kind that needs one."""
        container = _container_of(address)
        if container is None:
            return address
        with self._lock:
            token = self._tokens.get(container)
            if token is None or token.expiry < time.time() + _SPARE_TIME:
                token = self._new_token(container)
                self._tokens[container] = token
        bare = unsigned(address)
        separator = "&" if "?" in bare else "?"
        return bare + separator + token.query

    def forget(self, signed_address: str) -> None:
        """Drop a token that a server has refused, unless another thread has renewed it already."""
        container = _container_of(signed_address) or ""
        with self._lock:
            token = self._tokens.get(container)
            if token and signed_address.endswith(token.query):
                del self._tokens[container]

    def _new_token(self, container: str) -> _Token:
        """Ask the service once. The request that needs the token is repeated if this fails."""
        service = self._web.config.signing_service
        failure = f"the signing service {shown(service)} gave no token"
        try:
            reply = self._web.json_object(f"{service}/{container}")
            expiry = datetime.fromisoformat(reply["msft:expiry"])
            query = reply["token"].lstrip("?")
        except RemoteError as error:
            # Whatever the cause, it is no fault of the file, and will hit all other files too.
            passing = PassingError(f"{failure}: {error}")
            passing.wait = getattr(error, "wait", 0.0)
            raise passing from None
        except (KeyError, TypeError, ValueError, AttributeError):
            raise PassingError(f"{failure}: its reply has another form") from None
        if expiry.tzinfo is None:
            expiry = expiry.replace(tzinfo=UTC)
        return _Token(query, expiry.timestamp())


def _container_of(address: str) -> str | None:
    """Return ``account/container`` for a file in Azure's storage, and None for any other."""
    match = _AZURE_BLOB.search(shown(address))
    return f"{match['account']}/{match['container']}" if match else None
