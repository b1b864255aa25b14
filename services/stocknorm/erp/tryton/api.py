"""Tryton's models over REST, which it has from version 8.0 on."""

import base64
import json
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from urllib.parse import quote

from stocknorm.erp.live import connector
from stocknorm.erp.live.connector import Account, Row
from stocknorm.erp.live.http import ErpError, Http, refusal

_TIME = ("year", "month", "day", "hour", "minute", "second", "microsecond")


class Api:
    def __init__(self, http: Http, account: Account) -> None:
        self._http, self._root = http, f"/{quote(account.database, safe='')}" if account.database else ""
        http.headers["Authorization"] = f"Bearer {account.key}"
        self.context: Row = {"active_test": False}

    def search(
        self, model: str, fields: str, domain: list[Any], order: list[Any], limit: int, **context: Any
    ) -> list[Row]:
        """Records with plain values, under their dotted paths."""
        paths = ["id", *fields.split()]
        query = {"d": _packed(domain), "o": _packed(order), "f": paths, "s": limit}
        found = self.send("GET", model, context, params=query)
        if not isinstance(found, list):
            raise ErpError(f"The reply for {model} is no list of records. Check that the address is Tryton's.")
        return [{path: _value(row, path, model) for path in paths} for row in found]

    def pages(self, model: str, fields: str, domain: list[Any], **context: Any) -> Iterator[list[Row]]:
        """Until one is empty, as a site may cut every reply short."""
        last = 0
        while page := self.search(
            model, fields, [["id", ">", last], *domain], [["id", "ASC"]], connector.PAGE, **context
        ):
            yield page
            last = page[-1]["id"]

    def read(self, model: str, fields: str, *domain: Any, **context: Any) -> list[Row]:
        return [row for page in self.pages(model, fields, list(domain), **context) for row in page]

    def in_sequence(self, model: str, fields: str, *domain: Any) -> list[Row]:
        """In the order in which Tryton tries them."""
        rows = self.read(model, f"sequence {fields}", *domain)
        return sorted(rows, key=lambda row: (row["sequence"] is not None, row["sequence"] or 0))

    def send(self, method: str, path: str, context: Row | None = None, **parts: Any) -> Any:
        headers = {"X-Tryton-Context": _packed(self.context | (context or {}))}
        reply = self._http.send(method, f"{self._root}/rest/model/{path}", headers=headers, **parts)
        if reply.status == 204 or (reply.status == 200 and reply.document is not None):
            return reply.document
        raise refusal("Tryton", path, reply, isinstance(reply.document, dict) and reply.document.get("message"))


def moment(when: datetime) -> Row:
    return {"__class__": "datetime", **{part: getattr(when, part) for part in _TIME}}


def _packed(value: object) -> str:
    return base64.urlsafe_b64encode(json.dumps(value).encode()).decode()


def _value(row: Any, path: str, model: str) -> Any:
    """Dates and times as ISO text, and spans in days. Tryton leaves out a field that the user may not read."""
    for name in path.split("."):
        if row is None:
            return None
        if not isinstance(row, dict) or name not in row:
            raise ErpError(f"Tryton does not show the key's user the field {path} of {model}. Check the user's groups.")
        row = row[name]
    match row:
        case {"__class__": "date"}:
            return f"{row['year']:04}-{row['month']:02}-{row['day']:02}"
        case {"__class__": "datetime"}:
            return datetime(*(row[part] for part in _TIME)).isoformat()
        case {"__class__": "Decimal"}:
            return float(row["decimal"])
        case {"__class__": "timedelta"}:
            return row["seconds"] / 86_400
        case {"id": number}:
            return number
    return row
