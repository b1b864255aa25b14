"""Odoo's models over HTTP: JSON-2 from version 19 on, and JSON-RPC in 18."""

from collections.abc import Iterator
from typing import Any

from stocknorm.erp.live import connector
from stocknorm.erp.live.connector import Account, Row
from stocknorm.erp.live.http import ErpAwayError, ErpError, Http, KeyRefusedError, refusal

_WRITES = ("create", "write")
_CLASHES = ("SerializationFailure", "LockNotAvailable", "DeadlockDetected", "PoolError")


class Api:
    def __init__(self, http: Http, account: Account) -> None:
        self._http, self._account = http, account
        self.context: Row = {"lang": "en_US", "active_test": False}
        found = http.send("GET", "/web/version").document
        version = found.get("version_info") if isinstance(found, dict) else None
        version = version or self._rpc("common", "version", [], "its version")["server_version_info"]
        self.major = int(str(version[0]).removeprefix("saas~"))
        self.version = f"{version[0]}.{version[1]}"
        if self.major < 18:
            raise ErpError(f"This is Odoo {self.version}, and a connection needs 18 or later.")
        self._user = self._sign_in() if self.major == 18 else None

    def call(self, model: str, method: str, **arguments: Any) -> Any:
        about, reads = f"{method} on {model}", method not in _WRITES
        if self._user:
            named, placed = (arguments, []) if reads else ({}, list(arguments.values()))
            call = [self._account.database, self._user, self._account.key, model, method, placed]
            return self._rpc("object", "execute_kw", [*call, named | {"context": self.context}], about, reads)
        headers = {"Authorization": f"bearer {self._account.key}"}
        headers |= {"X-Odoo-Database": self._account.database} if self._account.database else {}
        body = arguments | {"context": self.context}
        reply = self._http.send("POST", f"/json/2/{model}/{method}", reads=reads, headers=headers, json=body)
        if reply.status != 200 or reply.document is None:
            raise refusal("Odoo", about, reply, isinstance(reply.document, dict) and reply.document.get("message"))
        return reply.document

    def pages(self, model: str, fields: str, domain: list[Any], named: bool = False) -> Iterator[list[Row]]:
        """Records by id, with None for what is empty or false. A link is an id, or if `named` an id and a name."""
        last, options = 0, {"fields": fields.split(), "order": "id", "limit": connector.PAGE}
        options |= {} if named else {"load": None}
        while page := self.call(model, "search_read", domain=[["id", ">", last], *domain], **options):
            yield [{name: None if value is False else value for name, value in row.items()} for row in page]
            if len(page) < connector.PAGE:
                return
            last = page[-1]["id"]

    def read(self, model: str, fields: str, *domain: Any, named: bool = False) -> list[Row]:
        return [row for page in self.pages(model, fields, list(domain), named) for row in page]

    def names(self, model: str, field: str = "name") -> dict[int | None, str]:
        return {row["id"]: row[field] for row in self.read(model, field)}

    def _sign_in(self) -> int:
        account = self._account
        if not (account.database and account.login):
            raise ErpError("Odoo 18 needs the connection's `database`, and the `login` of the key's user.")
        user: int = self._rpc("common", "authenticate", [account.database, account.login, account.key, {}], "the login")
        if not user:
            raise KeyRefusedError(f"Odoo refused the key for the login {account.login!r}. It may have expired.")
        return user

    def _rpc(self, service: str, method: str, arguments: list[Any], about: str, reads: bool = True) -> Any:
        """An error comes with status 200."""
        body = {"jsonrpc": "2.0", "method": "call", "params": {"service": service, "method": method, "args": arguments}}
        reply = self._http.send("POST", "/jsonrpc", reads=reads, json=body)
        document = reply.document if isinstance(reply.document, dict) else {}
        if "result" in document:
            return document["result"]
        error = document.get("error")
        cause = error.get("data", {}) if isinstance(error, dict) else {}
        if cause.get("name", "").endswith(_CLASHES):
            raise ErpAwayError(f"Odoo is busy: {cause.get('message')}")
        is_denied = cause.get("name", "").endswith("AccessDenied")
        raise refusal("Odoo", about, reply._replace(status=401) if is_denied else reply, cause.get("message"))
