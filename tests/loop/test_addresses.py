"""The guard on a webhook's address, by itself. Nothing here looks a name up or connects."""

from ipaddress import ip_address

import pytest

from stocknorm.automation.webhooks.addresses import checked_addresses, is_allowed, parsed_url
from stocknorm.errors import InputError
from stocknorm.settings import Settings

NOT_PUBLIC = """
    127.0.0.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 192.0.0.100 198.18.0.1 224.0.0.1
    240.0.0.1 255.255.255.255 :: ::1 fe80::1 fec0::1 fd00::1 ff02::1 ff0e::1 2001::1
    ::ffff:10.0.0.1 ::ffff:169.254.1.1 ::10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 2002:a00:1::
"""


def test_only_public_addresses_are_allowed():
    assert [text for text in NOT_PUBLIC.split() if is_allowed(ip_address(text))] == []
    assert all(is_allowed(ip_address(text)) for text in ("11.0.0.1", "172.32.0.1", "2a00::1", "::ffff:11.0.0.1"))


def test_the_setting_allows_just_the_networks_that_it_names(monkeypatch):
    monkeypatch.setenv("STOCKNORM_WEBHOOK_NETWORKS", "10.1.0.0/16, fd00::/8")
    networks = Settings().webhook_networks
    assert [text for text in NOT_PUBLIC.split() if is_allowed(ip_address(text), networks)] == ["10.1.2.3", "fd00::1"]


@pytest.mark.parametrize("host", ["inside.test", "2130706433", "0x7f.1", "127.1", "[::ffff:7f00:1]"])
def test_a_host_is_judged_by_its_address_however_it_is_written(hosts, host):
    hosts["inside.test"] = "10.0.0.1"
    with pytest.raises(InputError, match="not public"):
        checked_addresses(parsed_url(f"http://{host}/"), ())


def test_one_private_address_among_public_ones_refuses_the_host(monkeypatch):
    monkeypatch.setattr("socket.getaddrinfo", lambda *_, **__: [(0, 0, 0, "", (ip, 0)) for ip in ("11.0.0.1", "::1")])
    with pytest.raises(InputError, match="not public"):
        checked_addresses(parsed_url("https://mixed.test/"), ())


def test_a_url_must_be_plain_http_or_https():
    for url in ("", "erp.test", "file:///x", "http://", "http://a:b@erp.test", "http://erp.test:99999", "http://a/\0"):
        with pytest.raises(InputError, match="must look like"):
            parsed_url(url)
