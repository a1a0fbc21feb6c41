"""The guard is tried on mocks, so that nothing leaves the process even if it is broken."""

import os
import socket
from unittest.mock import Mock

import pytest

from tests.stac import guard


@pytest.fixture
def mocks(monkeypatch):
    """Mocks in place of the real functions, with the guard installed over them."""
    fake_socket = type(
        "FakeSocket", (), {"connect": Mock(), "connect_ex": Mock(), "sendto": Mock()}
    )
    fake_module = Mock(socket=fake_socket)
    inner = {name: getattr(fake_module, name) for name in guard.LOOK_UPS}
    inner |= {name: getattr(fake_socket, name) for name in ("connect", "connect_ex", "sendto")}
    monkeypatch.setattr(guard, "socket", fake_module)
    monkeypatch.setattr(guard, "own_ports", {4321})
    monkeypatch.setenv("https_proxy", "a proxy")
    guard.install(monkeypatch)
    return fake_module, inner


@pytest.mark.parametrize("name", guard.LOOK_UPS)
def test_no_name_is_looked_up(mocks, name):
    module, inner = mocks
    with pytest.raises(guard.ForbiddenConnection):
        getattr(module, name)("catalogue.invalid")
    inner[name].assert_not_called()
    getattr(module, name)("127.0.0.1")
    inner[name].assert_called_once()


@pytest.mark.parametrize("name", ["connect", "connect_ex", "sendto"])
def test_only_the_tests_own_ports_are_reached(mocks, name):
    module, inner = mocks
    method = getattr(module.socket(), name)
    for address in [("catalogue.invalid", 4321), ("127.0.0.1", 1234), "a/unix/socket"]:
        with pytest.raises(guard.ForbiddenConnection):
            method(address)
    inner[name].assert_not_called()
    method(("127.0.0.1", 4321))
    inner[name].assert_called_once()


def test_no_proxy_carries_a_request_further(mocks):
    assert "https_proxy" not in os.environ


def test_every_test_is_guarded():
    assert socket.getaddrinfo.__module__ == guard.__name__
    assert socket.socket.connect.__module__ == guard.__name__
