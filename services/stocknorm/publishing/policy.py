"""The policy that an admin stores on a dataset: limits that no request can weaken, and who may approve or delete."""

from collections.abc import Callable
from typing import Literal

from sqlalchemy import Connection, Engine, select, update

from stocknorm.errors import ForbiddenError, NotFoundError
from stocknorm.publishing.models import ChangeSize, DatasetPolicy, PublishPolicy
from stocknorm.store.datasets import lock_dataset, require_version
from stocknorm.store.keys import Key
from stocknorm.store.schema import datasets

Right = Literal["approve", "delete"]


def read_policy(connection: Connection, dataset: str) -> DatasetPolicy | None:
    stored = connection.scalar(select(datasets.c.policy).filter_by(name=dataset))
    return None if stored is None else DatasetPolicy(**stored)


def get_policy(db: Engine, dataset: str) -> DatasetPolicy:
    with db.connect() as connection:
        require_version(connection, dataset)
        if policy := read_policy(connection, dataset):
            return policy
    raise NotFoundError(f"The dataset {dataset!r} has no policy.")


def set_policy(db: Engine, dataset: str, policy: DatasetPolicy | None) -> None:
    with db.begin() as connection:
        lock_dataset(connection, dataset)
        connection.execute(update(datasets).filter_by(name=dataset).values(policy=policy and policy.model_dump()))


def has_right(db: Engine, key: Key, dataset: str, right: Right) -> bool:
    """Without a policy, every key that may write has every right."""
    with db.connect() as connection:
        policy = read_policy(connection, dataset)
    named = None if policy is None else policy.approvers if right == "approve" else policy.deleters
    return key.has_role("admin") or (key.has_role("write") and (named is None or key.name in named))


def require_right(db: Engine, key: Key, dataset: str, right: Right) -> None:
    key.require("write", dataset)
    if not has_right(db, key, dataset, right):
        raise ForbiddenError(
            f"The dataset's policy leaves this to admins and to its {right}rs, and the key {key.name!r} is not one."
        )


def stricter(asked: PublishPolicy, stored: PublishPolicy | None) -> PublishPolicy:
    """In each field, that of the two which lets less through."""
    if stored is None:
        return asked
    allowances = (name for name in PublishPolicy.model_fields if name.startswith("allow_"))
    return PublishPolicy(
        hold_under=_each_measure(max, asked.hold_under, stored.hold_under),
        approve_over=_each_measure(min, asked.approve_over, stored.approve_over),
        drops="apply" if asked.drops == stored.drops == "apply" else "propose",
        **{name: getattr(asked, name) and getattr(stored, name) for name in allowances},
    )


def _each_measure(choose: Callable[[list[float]], float], *sizes: ChangeSize) -> ChangeSize:
    given = [size.model_dump(exclude_none=True) for size in sizes]
    return ChangeSize(
        **{name: choose([each[name] for each in given if name in each]) for size in given for name in size}
    )
