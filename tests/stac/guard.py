"""Keeps the tests from reaching anything but their own servers on 127.0.0.1."""

import os
import socket

LOOPBACK = "127.0.0.1"
ENDPOINTS = ("PLANETARY_COMPUTER", "EARTH_SEARCH", "SIGNING_SERVICE")
LOOK_UPS = ("getaddrinfo", "gethostbyname", "gethostbyname_ex", "gethostbyaddr")

own_ports = set()
"""The ports of the servers that the tests have started."""


class ForbiddenConnection(BaseException):
    """No `except Exception` in the product or a library can take this for a network fault."""


def guarded_look_up(look_up):
    def call(host, *arguments, **options):
        if host != LOOPBACK:
            raise ForbiddenConnection(f"a look-up of {host!r}")
        return look_up(host, *arguments, **options)

    return call


def guarded_method(method, any_local_port):
    """Wrap a method of sockets whose last argument is the address."""

    def call(self, *arguments):
        address = arguments[-1]
        is_ours = address[0] == LOOPBACK and (any_local_port or address[1] in own_ports)
        if not is_ours:
            raise ForbiddenConnection(f"a connection to {address!r}")
        return method(self, *arguments)

    return call


def install(monkeypatch, any_local_port=False):
    """Guard Python's sockets, and leave no endpoint of `fetch` at its default."""
    for name in LOOK_UPS:
        monkeypatch.setattr(socket, name, guarded_look_up(getattr(socket, name)))
    for name in ("connect", "connect_ex", "sendto"):
        monkeypatch.setattr(
            socket.socket, name, guarded_method(getattr(socket.socket, name), any_local_port)
        )
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith("LANDLIGHT_FETCH_"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("NO_PROXY", "*")
    for endpoint in ENDPOINTS:  # port 0 is nobody's, so the guard stops a test that sets none
        monkeypatch.setenv(f"LANDLIGHT_FETCH_{endpoint}", f"http://{LOOPBACK}:0")
