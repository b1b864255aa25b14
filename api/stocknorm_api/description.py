"""The last touches to the OpenAPI document that FastAPI generates."""

import json
from functools import cache
from typing import Any

from fastapi import FastAPI

from stocknorm.automation.events import AnyEvent
from stocknorm_api.problems import Problem, documented
from stocknorm_api.transfers import AS_FILE


def finish_description(app: FastAPI) -> None:
    generated = app.openapi
    app.webhooks.add_api_route(
        "event",
        receive_event,
        methods=["POST"],
        operation_id="receive_event",
        status_code=204,
        responses=documented(422),
    )

    @cache
    def openapi() -> dict[str, Any]:
        document = generated()
        schemas = document["components"]["schemas"]
        # `problems.documented` refers to these. FastAPI would list a response's model under plain JSON.
        problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        schemas |= {**problem.pop("$defs"), "Problem": problem}
        for schema in schemas.values():
            for field in schema.get("properties", {}).values():
                _tell_default_in_words(field)
        for operation in (operation for methods in document["paths"].values() for operation in methods.values()):
            _tell_csv_as_text(operation["responses"].get("200", {}).get("content", {}))
        for path, methods in document["paths"].items():
            if "get" in document["paths"].get(path + AS_FILE, {}):
                _part_formats(methods["get"], document["paths"][path + AS_FILE]["get"])
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def receive_event(event: AnyEvent) -> None:
    """What a webhook's URL is sent, signed as Standard Webhooks. Any 2xx status counts as received."""


def _tell_csv_as_text(content: dict[str, Any]) -> None:
    """A generated Python client decodes a `text/` reply, and then fails to wrap it as a binary file."""
    if "text/csv" in content:
        content["text/csv"] = {"schema": {"type": "string"}}


def _part_formats(plain: dict[str, Any], of_files: dict[str, Any]) -> None:
    """Offer on each operation only the formats that a generated client can read from it. The service takes them all."""
    is_json = "application/json" in plain["responses"]["200"]["content"]
    of_files["parameters"] = [each for each in of_files["parameters"] if each["name"] not in ("limit", "cursor")]
    for operation in (plain, of_files):
        (format,) = (each for each in operation["parameters"] if each["name"] == "format")
        for schema in format["schema"].get("anyOf", [format["schema"]])[:1]:
            readable = ["json" if is_json else "csv"]
            schema["enum"] = readable if operation is plain else [name for name in schema["enum"] if name != "json"]
        if operation is plain:
            format["description"] = format["schema"]["description"] = (
                f"For a file, a generated client calls `{of_files['operationId']}`. "
                "Other clients may send that operation's formats here too."
            )


def _tell_default_in_words(field: dict[str, Any]) -> None:
    """Client generators drop a model that has an object as a field's default, and every model that uses it."""
    if isinstance(field.get("default"), dict | list) and (default := field.pop("default")):
        field["description"] = f"{field.get('description', '')} By default `{json.dumps(default)}`.".lstrip()
