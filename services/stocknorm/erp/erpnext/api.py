"""ERPNext's documents over HTTP."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from stocknorm.erp.live import connector
from stocknorm.erp.live.connector import Account, Row, grouped
from stocknorm.erp.live.http import ErpAwayError, Http, KeyRefusedError, refusal

_PARENTS_A_CALL = 500
_CLASHES = ("QueryDeadlockError", "QueryTimeoutError")


class Api:
    def __init__(self, http: Http, account: Account) -> None:
        if account.key.count(":") != 1:
            raise KeyRefusedError("An ERPNext key is the API key and the API secret, with a colon between them.")
        self._http = http
        http.headers["Authorization"] = f"token {account.key}"

    def call(self, method: str, about: str, **arguments: Any) -> Any:
        """A method that only reads. In a body, its arguments may be longer than a URL."""
        return self._send("POST", f"/api/method/{method}", about, "message", json=arguments)

    def get(self, doctype: str, name: str) -> Row:
        document: Row = self._send("GET", _path(doctype, name), f"{doctype} {name}", "data")
        return document

    def put(self, doctype: str, name: str, values: Row) -> None:
        self._send("PUT", _path(doctype, name), f"the change to {doctype} {name}", "data", json=values, reads=False)

    def select(self, doctype: str, fields: str, filters: list[Any], **options: Any) -> list[Row]:
        query = {"doctype": doctype, "fields": fields.split(), "filters": filters, "limit_page_length": 0} | options
        rows: list[Row] = self.call("frappe.client.get_list", f"the list of {doctype}", **query)
        return rows

    def pages(self, doctype: str, fields: str, filters: list[Any], by: str = "name") -> Iterator[list[Row]]:
        """Each page starts after the last row of the one before. Rows can share a time, so `name` breaks ties."""
        order = list(dict.fromkeys((by, "name")))
        options: Row = {"order_by": ", ".join(f"{name} asc" for name in order), "limit_page_length": connector.PAGE}
        after: list[Any] = []
        while page := self.select(doctype, " ".join([*order, fields]), filters + after, **options):
            yield page
            if len(page) < connector.PAGE:
                return
            after, options["or_filters"] = [[by, ">=", page[-1][by]]], [[name, ">", page[-1][name]] for name in order]

    def read(self, doctype: str, fields: str, *filters: Any) -> list[Row]:
        return [row for page in self.pages(doctype, fields, list(filters)) for row in page]

    def children(self, doctype: str, fields: str, parent: str, names: list[str]) -> dict[str, list[Row]]:
        """The rows of a child table in their order, by the name of their parent."""
        rows, fields = [], fields if fields == "*" else f"name parent {fields}"
        for start in range(0, len(names), _PARENTS_A_CALL):
            filters = [["parenttype", "=", parent], ["parent", "in", names[start : start + _PARENTS_A_CALL]]]
            rows += self.select(doctype, fields, filters, parent=parent, order_by="idx asc")
        return grouped(rows, "parent")

    def _send(self, method: str, path: str, about: str, answer: str, **parts: Any) -> Any:
        reply = self._http.send(method, path, **parts)
        document = reply.document if isinstance(reply.document, dict) else {}
        if reply.status == 200 and answer in document:
            return document[answer]
        if document.get("exc_type") in _CLASHES:
            raise ErpAwayError(f"ERPNext is busy: {_words(document)}")
        raise refusal("ERPNext", about, reply, _words(document))


def _path(doctype: str, name: str) -> str:
    return f"/api/resource/{quote(doctype)}/{quote(name, safe='')}"


def _words(document: Row) -> str | None:
    """What a user would have been shown is JSON, in JSON, in JSON."""
    with suppress(KeyError, ValueError, TypeError):
        return " ".join(json.loads(message)["message"] for message in json.loads(document["_server_messages"]))
    words: str | None = document.get("_error_message") or document.get("exception") or document.get("exc_type")
    return words
