"""Sessions, forms from elsewhere, and roles."""

import re

import pytest
from sqlalchemy import func, update

from stocknorm.store.keys import FIRST_KEY, create_key, revoke_key, set_first_key
from stocknorm.store.sessions import create_link, sessions
from stocknorm_cli.greeting import greet
from stocknorm_pages.access import COOKIE
from stocknorm_pages.routes import ROUTERS
from tests.pages.visiting import form_values, post, sign_in
from tests.processes import KEY
from tests.servers import ITEMS, ok, succeeded_run, upload

ROUTES = [(method, route.path) for router in ROUTERS for route in router.routes for method in route.methods]
GUARDED = [(method, path) for method, path in ROUTES if not path.startswith(("/static", "/sign-in", "/invitation"))]
QUERY = "?item=007&kind=safety_stock&erp=odoo&dataset=plant"


@pytest.fixture
def addresses(client, service):
    """Each guarded route with its method, on a dataset with a published run."""
    upload(client, {"items": ITEMS})
    run = succeeded_run(client, service)["id"]
    ok(client.post(f"/v1/runs/{run}/publish"))
    values = {"name": "plant", "table": "items", "id": run, "number": 1, "action": "approve"}
    return [(method, path.format(**values) + QUERY * (path != "/datasets/{name}")) for method, path in GUARDED]


def signed_in(client):
    return client.get("/", follow_redirects=False).status_code == 200


def test_without_a_session_every_page_leads_to_signing_in(client, addresses):
    replies = [client.request(method, path, follow_redirects=False) for method, path in addresses]
    assert {(reply.status_code, reply.headers["location"].split("?")[0]) for reply in replies} == {(303, "/sign-in")}


def test_every_form_needs_the_token_of_its_own_session(visitor, addresses):
    earlier = form_values(visitor.get("/").text)["csrf_token"][0]
    sign_in(visitor)
    forms = [path for method, path in addresses if method == "POST"]
    for fields in ({}, {"csrf_token": earlier}):
        assert {visitor.post(path, data=fields).status_code for path in forms} == {403}
    assert {post(visitor, path, headers={"Sec-Fetch-Site": "same-site"}).status_code for path in forms} == {403}
    assert visitor.post("/sign-in", data={"key": KEY}, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403


def test_a_reader_is_offered_no_change_and_can_make_none(client, db, addresses):
    sign_in(client, create_key(db, "reader", "read"))
    for method, path in addresses:
        if method == "POST" and not path.startswith("/sign-out"):
            assert post(client, path).status_code == 403, path
        elif method == "GET" and not re.search("/trace|/syncs/", path):
            reply = client.get(path)
            assert reply.status_code == (403 if re.search(r"/(upload|new-run|publish)\?", path) else 200), path
            assert set(re.findall(r'method="post" action="(.*?)"', reply.text)) <= {"/sign-out"}, path


def test_a_key_for_another_dataset_sees_and_changes_nothing(client, db, addresses):
    sign_in(client, create_key(db, "neighbour", "admin", ["other"]))
    assert "/plant" not in client.get("/").text
    for method, path in addresses:
        if path.startswith(("/datasets", "/runs", "/upload")):
            reply = client.get(path) if method == "GET" else post(client, path, {"dataset": "plant"})
            assert reply.status_code == 403, path


def test_the_cookie_is_hidden_from_scripts_and_other_sites_and_is_not_the_key(client):
    cookie = sign_in(client).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and KEY not in cookie and "Secure" not in cookie
    behind_tls = client.post(
        "/sign-in", data={"key": KEY}, headers={"X-Forwarded-Proto": "https"}, follow_redirects=False
    )
    assert "Secure" in behind_tls.headers["set-cookie"]


def test_a_session_does_not_open_the_api(visitor):
    assert visitor.get("/v1/datasets", headers={"Authorization": ""}).status_code == 401


def test_a_wrong_key_starts_no_session(client):
    reply = sign_in(client, "wrong")
    assert (reply.status_code, "not known" in reply.text, signed_in(client)) == (403, True, False)


@pytest.mark.parametrize("ending", ["sign out", "revoke", "new secret", "time"])
def test_a_session_ends(visitor, db, ending):
    secret = visitor.cookies[COOKIE]
    assert signed_in(visitor)
    if ending == "sign out":
        post(visitor, "/sign-out")
        visitor.cookies.set(COOKIE, secret)
    elif ending == "revoke":
        revoke_key(db, FIRST_KEY)
    elif ending == "new secret":
        set_first_key(db, "another")
    else:
        with db.begin() as connection:
            connection.execute(update(sessions).values(expires_at=func.now()))
    assert not signed_in(visitor)


def test_the_link_that_the_demo_prints_signs_in_once(client, service, tmp_path, capsys):
    greet(service, "http://testserver", tmp_path, None, demo=True)
    (link,) = re.findall(r"\S+/sign-in\S+", capsys.readouterr().out)
    assert "Datasets" in client.get(link).text
    client.cookies.clear()
    assert "has been used" in client.get(link).text
    assert not signed_in(client)


def test_a_link_is_no_session(client, db):
    client.cookies.set(COOKIE, create_link(db, FIRST_KEY))
    assert not signed_in(client)


def test_signing_in_goes_on_only_to_a_page_of_ours(client):
    wanted = {"/runs/1?a=%2F": "/runs/1?a=%2F", "//example.com": "/", "/\\example.com": "/", "https://example.com": "/"}
    for asked, reached in wanted.items():
        reply = client.post("/sign-in", data={"key": KEY, "next": asked}, follow_redirects=False)
        assert reply.headers["location"] == reached


def test_pages_and_their_errors_carry_a_strict_policy(visitor):
    for path, status in {
        "/": 200,
        "/datasets/none": 404,
        "/runs/nonsense": 422,
        "/static/../rendering.py": 404,
    }.items():
        reply = visitor.get(path.replace("..", "%2E%2E"))
        policy = reply.headers["content-security-policy"]
        assert (reply.status_code, reply.headers["content-type"]) == (status, "text/html; charset=utf-8")
        assert policy.startswith("default-src 'none'") and "unsafe" not in policy


def test_pages_stay_out_of_the_api_description():
    assert {route.include_in_schema for router in ROUTERS for route in router.routes} == {False}
