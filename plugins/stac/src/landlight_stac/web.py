"""HTTP requests with timeouts and retries. Every request of this plugin goes through here."""

import itertools
import json
import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

import requests
from urllib3.exceptions import HTTPError, NewConnectionError, ReadTimeoutError

from landlight import __version__
from landlight_stac.config import FetchConfig

Result = TypeVar("Result")

_PIECE = 1 << 16  # bytes
_MAX_JSON = 200 << 20  # bytes
_PASSING_STATUSES = (408, 429)  # besides all from 500 up


class RemoteError(Exception):
    """Something could not be had. The message is a clause, and never holds a signed address.

    Attributes:
        status: The HTTP status that caused it, if one did.
    """

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


class PassingError(RemoteError):
    """A fault that may be gone at the next attempt.

    Attributes:
        wait: The seconds that the server asked us to wait.
    """

    wait = 0.0


class NoAnswerError(PassingError):
    """The server cannot be reached, or stays silent."""


class Web:
    """The connections of one fetch. Any thread may use it.

    Attributes:
        config: The settings.
        received: How many bytes have arrived so far.
    """

    def __init__(self, config: FetchConfig) -> None:
        self.config = config
        self.received = 0
        self._sessions: dict[int, requests.Session] = {}
        self._lock = threading.Lock()
        self._stopped = threading.Event()

    def stop(self) -> None:
        """Make all requests fail from now on, and end all waits."""
        self._stopped.set()

    def close(self) -> None:
        """Close the connections."""
        for session in self._sessions.values():
            session.close()

    def retrying(self, attempt: Callable[[], Result], *, must_answer: bool = False) -> Result:
        """Call a function until it raises no `PassingError`, with ever longer waits between.

        Args:
            attempt: A function that makes a request and reads the whole reply.
            must_answer: Whether to give up at once on a server that does not answer at all.
        """
        for failures in itertools.count():
            try:
                return attempt()
            except PassingError as error:
                if must_answer and isinstance(error, NoAnswerError):
                    raise
                self._wait_or_give_up(error, failures)
        raise AssertionError  # the count has no end

    def _wait_or_give_up(self, error: PassingError, earlier_failures: int) -> None:
        if error.wait > self.config.max_wait:
            raise PassingError(f"{error}, and asks for a pause of {error.wait:.0f} s") from None
        if earlier_failures >= self.config.retries:
            raise PassingError(f"{error} (attempts: {earlier_failures + 1})") from None
        # The random part keeps the threads from all coming back at the same moment.
        backoff = self.config.backoff * 2**earlier_failures * random.uniform(1, 1.25)
        self._stopped.wait(max(error.wait, min(backoff, self.config.max_wait)))

    @contextmanager
    def reply(
        self, address: str, method: str = "GET", timeout: float | None = None, **options: Any
    ) -> Iterator[requests.Response]:
        """Make one request, and yield the reply if its status is good. Its body is not yet read.

        Args:
            address: Where to send it.
            method: The HTTP method.
            timeout: How many seconds the server may stay silent. The default is the setting.
            **options: The headers, the query or the body, as `requests` takes them.
        """
        self._check_not_stopped()
        timeout = timeout or self.config.timeout
        timeouts = (self.config.connect_timeout, timeout)
        try:
            with self._session().request(
                method, address, stream=True, timeout=timeouts, **options
            ) as response:
                _check_status(response)
                yield response
        except (requests.RequestException, HTTPError) as error:
            raise _plain_error(error, timeout) from None  # the original quotes the signed address

    def pieces(self, response: requests.Response) -> Iterator[bytes]:
        """Yield the body of a reply piece by piece."""
        for piece in response.iter_content(_PIECE):
            self._check_not_stopped()
            with self._lock:
                self.received += len(piece)
            yield piece

    def json_object(self, address: str, method: str = "GET", **options: Any) -> dict[str, Any]:
        """Make one request, and return the JSON object of its reply."""
        body = bytearray()
        with self.reply(address, method, **options) as response:
            for piece in self.pieces(response):
                body += piece
                if len(body) > _MAX_JSON:
                    raise RemoteError(f"its reply is past the limit of {_MAX_JSON >> 20} MiB")
        try:
            document = json.loads(body)
        except (ValueError, RecursionError):
            document = None
        if not isinstance(document, dict):
            raise RemoteError("its reply is no JSON object; it may be a web page or a login page")
        return document

    def _check_not_stopped(self) -> None:
        if self._stopped.is_set():
            raise RemoteError("the fetch was stopped")

    def _session(self) -> requests.Session:
        """Return this thread's session, since one is not safe to share."""
        thread = threading.get_ident()
        if thread not in self._sessions:
            session = requests.Session()
            session.headers["User-Agent"] = f"landlight/{__version__}"
            self._sessions[thread] = session
        return self._sessions[thread]


def _check_status(response: requests.Response) -> None:
    status = response.status_code
    if status in (200, 206):
        return
    cause = f"the server answered {status} {response.reason}".rstrip()
    if status < 500 and status not in _PASSING_STATUSES:
        raise RemoteError(cause, status)
    error = PassingError(cause, status)
    error.wait = _seconds_to_wait(response.headers.get("Retry-After", ""))
    raise error


def _seconds_to_wait(retry_after: str) -> float:
    """Read the header Retry-After, which holds either seconds or a time."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except ValueError:
        return 0.0


def _plain_error(error: Exception, timeout: float) -> RemoteError:
    """Say in our own words why a request failed."""
    inner = error.args[0] if error.args else None
    if isinstance(error, requests.exceptions.SSLError):
        return NoAnswerError("no secure connection could be made, or its certificate is not valid")
    if isinstance(error, requests.exceptions.ProxyError):
        return NoAnswerError("the proxy that the environment names does not let us through")
    could_not_connect = isinstance(getattr(inner, "reason", None), NewConnectionError)
    if could_not_connect or isinstance(error, requests.ConnectTimeout):
        return NoAnswerError("the server cannot be reached")
    if isinstance(error, requests.Timeout) or isinstance(inner, ReadTimeoutError):
        return NoAnswerError(f"the server was silent for {timeout:g} s")
    if isinstance(error, requests.TooManyRedirects):
        return RemoteError("the server redirects in a circle; it may want a login")
    if isinstance(error, ValueError):
        return RemoteError("the address, or one that it redirects to, is no valid web address")
    return PassingError("the connection was cut")
