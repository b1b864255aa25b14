"""The events that publishing raises."""

from typing import Literal

from stocknorm.publishing.models import Publication
from stocknorm.store.outbox import Event


class PublicationEvent(Event):
    type: Literal["publication.created"] = "publication.created"
    data: Publication


class HeldEvent(Event):
    type: Literal["publication.held"] = "publication.held"
    data: Publication
