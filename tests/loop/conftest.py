import socket

import pytest

from tests.loop.plant import Plant


@pytest.fixture(autouse=True)
def hosts(monkeypatch):
    """The only host names there are, each with its address. No test asks a real resolver."""
    known, numeric = {}, socket.getaddrinfo

    def look_up(host, port, family=0, type=0, proto=0, flags=0):
        return numeric(known.get(host, host), port, family, type, proto, flags | socket.AI_NUMERICHOST)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return known


@pytest.fixture
def plant(client, service):
    return Plant(client, service)
