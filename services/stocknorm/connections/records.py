"""A dataset's connection to its ERP."""

import re
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, SecretStr, model_validator
from sqlalchemy import Connection, Engine, delete, insert, select, update

from stocknorm.automation.webhooks.addresses import checked_addresses, parsed_url
from stocknorm.connections.queue import cancel_all
from stocknorm.connections.sealing import seal, unseal
from stocknorm.erp.live.connector import connector_names
from stocknorm.erp.writing import Minimum
from stocknorm.errors import Fault, InputError, NotFoundError
from stocknorm.parameters import Strict
from stocknorm.runs.service import Service
from stocknorm.store.automation_schema import schedules
from stocknorm.store.connection_schema import connections
from stocknorm.store.database import database_time
from stocknorm.store.datasets import ensure_dataset, lock_dataset
from stocknorm.tables.fields import NO_NUL, Code

if TYPE_CHECKING:
    ErpName = str
else:
    ErpName = Literal[tuple(connector_names())]

_KEY = re.compile(r"[!-~]{8,2000}")


class ConnectionOptions(Strict):
    erp: ErpName
    url: str = Field(max_length=2000, pattern=NO_NUL)
    """Where the ERP answers, such as `https://erp.example`."""
    database: Code | None = None
    """Tryton and Odoo 18 need its name. Odoo 19 does if its server has several."""
    login: Code | None = None
    """Odoo 18: the login of the key's user."""
    company: Code | None = None
    """The company's name, if the ERP has several."""
    write_back: bool = False
    """Whether published levels may be written to the ERP. A dry run works without."""
    minimum: Minimum = "reorder_point"
    """What goes into the ERP's minimum."""
    minimum_if_made: Minimum | None = None
    """The same for items that have a BOM, if it differs."""
    minimum_if_transferred: Minimum | None = None
    """The same for items that another warehouse supplies, if it differs."""


class ConnectionRequest(ConnectionOptions):
    key: SecretStr | None = None
    """The ERP's API key; for ERPNext `KEY:SECRET`. Without it the stored one stays, if the `url` does."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_stray_field(cls, given: Any) -> Any:
        """The usual refusal would repeat the field's value, which under a wrong name is the key."""
        if isinstance(given, dict) and (stray := given.keys() - cls.model_fields.keys()):
            raise ValueError(f"has the unknown field {min(stray)[:50]!r}")
        return given


class ErpConnection(ConnectionOptions):
    dataset: str
    updated_by: str
    updated_at: datetime
    pulled_at: datetime | None
    """When a pull last succeeded."""


def put_connection(service: Service, dataset: str, request: ConnectionRequest, author: str) -> ErpConnection:
    """Make or replace a connection, and the dataset if need be. Syncs that the old one had under way are cancelled."""
    url = parsed_url(request.url.strip())
    if url.query or url.fragment:
        raise InputError("The url must look like https://host, or https://host/path, with no `?` or `#`.")
    checked_addresses(url, service.settings.webhook_networks)
    options = request.model_dump(exclude={"key"}) | {"url": str(url).rstrip("/")}
    options |= {name: (options[name] or "").strip() or None for name in ("database", "login", "company")}
    with service.db.begin() as connection:
        ensure_dataset(connection, dataset, author)
        cancel_all(connection, dataset, "The connection was changed.")
        old = connection.execute(select(*connections.c["options", "sealed_key"]).filter_by(dataset=dataset)).first()

        def stays(*names: str) -> bool:
            return old is not None and all(old.options[name] == options[name] for name in names)

        key = request.key.get_secret_value().strip() if request.key else None
        if not key and old and stays("erp", "url"):
            key = unseal(service.settings, old.sealed_key, options["url"])
        if not key or not _KEY.fullmatch(key):
            wanted = "must be 8 to 2,000 letters, digits and signs" if key else "is needed for a new address"
            raise InputError("The ERP's key cannot be used.", [Fault(wanted, column="key")])
        values: dict[str, Any] = {"options": options, "sealed_key": seal(service.settings, key, options["url"])}
        values |= {"updated_by": author, "updated_at": database_time(connection)}
        if stays("erp", "url", "database", "company"):
            connection.execute(update(connections).filter_by(dataset=dataset).values(values))
        else:
            connection.execute(delete(connections).filter_by(dataset=dataset))
            connection.execute(insert(connections).values(dataset=dataset, **values))
        if not request.write_back:
            connection.execute(update(schedules).filter_by(dataset=dataset).values(write_back=False))
        return _read(connection, dataset)


def get_connection(db: Engine, dataset: str) -> ErpConnection:
    with db.connect() as connection:
        return _read(connection, dataset)


def delete_connection(db: Engine, dataset: str) -> None:
    """Forget the key. The dataset's tables and the log of its syncs stay, and its schedules go on without the ERP."""
    with db.begin() as connection:
        lock_dataset(connection, dataset)
        _read(connection, dataset)
        cancel_all(connection, dataset, "The connection was deleted.")
        connection.execute(update(schedules).filter_by(dataset=dataset).values(sync=False, write_back=False))
        connection.execute(delete(connections).filter_by(dataset=dataset))


def _read(connection: Connection, dataset: str) -> ErpConnection:
    shown = connections.c["options", "dataset", "updated_by", "updated_at", "pulled_at"]
    if (row := connection.execute(select(*shown).filter_by(dataset=dataset)).first()) is None:
        raise NotFoundError(f"The dataset {dataset!r} is not connected to an ERP.")
    found = dict(row._mapping)
    return ErpConnection(**found.pop("options"), **found)
