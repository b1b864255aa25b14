"""The reader's options as query parameters. Those that are mappings come as JSON text."""

import json
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_origin

from fastapi import Query
from pydantic import BaseModel, Field

from stocknorm.errors import Fault, InputError
from stocknorm.tables.options import DatasetReadOptions, ReadOptions
from stocknorm_api.rows import derived_model

Options = TypeVar("Options", bound=ReadOptions)


class UploadQuery(BaseModel):
    dry_run: bool = Field(False, description="Only check the file")

    def options(self, model: type[Options]) -> Options:
        given = self.model_dump(exclude_none=True, exclude={"dry_run"})
        return model.parse(given | {name: _decoded(name, given[name]) for name in _mappings(model) if name in given})


def _mappings(model: type[ReadOptions]) -> list[str]:
    return [name for name, field in model.model_fields.items() if get_origin(field.annotation) is dict]


def _decoded(name: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        fault = Fault('must be a JSON object, such as {"item": "Part No"}', column=name, value=text[:200])
        raise InputError("The reading options cannot be used.", [fault]) from None


def _query(model: type[ReadOptions]) -> Any:
    fields: dict[str, Any] = {name: (field.annotation, field) for name, field in model.model_fields.items()}
    for name in _mappings(model):
        fields[name] = (str | None, Field(None, description=f"{model.model_fields[name].description}. A JSON object"))
    return derived_model(f"{model.__name__}Query", UploadQuery, **fields)


if TYPE_CHECKING:
    TableQuery = UploadQuery
    WorkbookQuery = UploadQuery
else:
    TableQuery = Annotated[_query(ReadOptions), Query()]
    WorkbookQuery = Annotated[_query(DatasetReadOptions), Query()]
