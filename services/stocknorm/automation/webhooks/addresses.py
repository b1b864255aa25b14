"""Where a webhook or a connection may point: to the public internet, and to the networks that the settings name."""

import socket
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

import httpx

from stocknorm.errors import InputError

Address = IPv4Address | IPv6Address
Networks = Sequence[IPv4Network | IPv6Network]

_GLOBAL_UNICAST = IPv6Network("2000::/3")
_NAT64 = IPv6Network("64:ff9b::/96")
_SPECIAL = (IPv4Network("192.0.0.0/24"), IPv4Network("168.63.129.16/32"))
"""Not public, though some versions of Python say so: protocol assignments, and Azure's host services."""


class UnknownHostError(InputError):
    """The name was not found, which may pass."""


def is_allowed(address: Address, networks: Networks = ()) -> bool:
    """An IPv6 address that stands for an IPv4 one is judged as that."""
    if isinstance(address, IPv6Address):
        translated = IPv4Address(address.packed[-4:]) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or address
    if any(address in network for network in networks):
        return True
    if isinstance(address, IPv6Address):
        return address.is_global and address in _GLOBAL_UNICAST
    return address.is_global and not address.is_multicast and not any(address in network for network in _SPECIAL)


def parsed_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        usable = url.scheme in ("http", "https") and url.host and not url.userinfo and 0 < (url.port or 80) < 2**16
    except (httpx.InvalidURL, ValueError):
        usable = False
    if not usable:
        raise InputError("The url must look like https://host/path, without a user or password.")
    return url


def checked_addresses(url: httpx.URL, networks: Networks) -> list[Address]:
    """The addresses of the URL's host, if all are allowed. Connect to these: a second look-up may give others."""
    try:
        found = socket.getaddrinfo(url.raw_host.decode(), None, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        raise UnknownHostError(f"The host {url.host!r} has no address.") from None
    addresses = list(dict.fromkeys(ip_address(entry[4][0]) for entry in found))
    if not all(is_allowed(address, networks) for address in addresses):
        raise InputError(
            f"The host {url.host!r} has an address that is not public. "
            "To allow its network, name it in STOCKNORM_WEBHOOK_NETWORKS."
        )
    return addresses
