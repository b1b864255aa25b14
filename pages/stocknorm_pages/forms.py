"""A form for any parameter model, derived from its JSON schema, and the way back from the form to parameters.

A field's name is its path as pydantic reports it, such as `target.cost.scenario` or `what_if.0.item`.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.datastructures import ImmutableMultiDict

from stocknorm.errors import Fault, InputError
from stocknorm.parameters import Parameters
from stocknorm_pages.formats import style_of
from stocknorm_pages.words import form_help, label

Widget = Literal[
    "text", "date", "run", "number", "percent", "choice", "flag", "ticks", "numbers", "lines", "json",
    "group", "union", "rows", "mapping",
]  # fmt: skip
Schema = Mapping[str, Any]
Answers = ImmutableMultiDict[str, Any]
"""A posted form, or a query."""
Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Field:
    key: str
    widget: Widget
    schema: Schema
    """Without references, and without the alternative null."""
    parts: list["Field"] = field(default_factory=list)
    """A group's fields, a union's variants, or the one pattern of a list's rows."""
    optional: bool = False

    @property
    def label(self) -> str:
        return label(self.key)

    @property
    def about(self) -> str:
        """Its description, in percent where the field is."""
        about = form_help(str(self.schema.get("description", "")))
        if self.widget != "percent":
            return about
        return re.sub(r"\b0\.\d+", lambda share: f"{self.text(float(share[0]))}%", about).replace("fraction", "share")

    @property
    def placeholder(self) -> str | None:
        """A description that starts with a number tells what an empty field stands for."""
        stated = re.search(r"(?:^|\. )([\d.]+)%? unless", self.about)
        return stated[1] if stated else None

    @property
    def usual(self) -> int:
        """How many of a group's fields show at first. A kind declares its usual choices before the others."""
        return 2 if {part.key for part in self.parts} >= Parameters.model_fields.keys() else len(self.parts)

    @property
    def tag(self) -> str | None:
        """The field that tells a union's variants apart, unless their types do."""
        tag: str | None = self.schema.get("discriminator", {}).get("propertyName")
        return tag

    @property
    def bounds(self) -> dict[str, str]:
        """The input's `min` and `max`. A chance starts at 1%, so that nobody gets 0.95% for typing 0.95."""
        ends = {"min": ("minimum", "exclusiveMinimum"), "max": ("maximum", "exclusiveMaximum")}
        bounds = {end: self.text(self.schema[name]) for end in ends for name in ends[end] if name in self.schema}
        return bounds | {"min": "1"} if self.widget == "percent" and "exclusiveMinimum" in self.schema else bounds

    def at(self, path: str) -> "Field | None":
        """The field within this one that has this name in the form."""
        if not path:
            return self
        key, _, rest = path.partition(".")
        return next((part.at(rest) for part in self.parts if key == part.key or self.widget == "rows"), None)

    def complaint(self, message: str) -> str:
        """The model's message, with its limit in the field's own terms."""
        if self.widget != "percent":
            return message
        return re.sub(r"(?<=\s)[\d.]+$", lambda limit: f"{self.text(float(limit[0]))}%", message)

    def variant_of(self, value: Any) -> str:
        if self.tag:
            return str((value or {}).get(self.tag, self.parts[0].key))
        return "in_detail" if isinstance(value, dict) else "one_value"

    def text(self, value: Any) -> str:
        """A value as it stands in the field."""
        if value is None or (isinstance(value, str) and self.widget != "lines"):
            return value or ""
        match self.widget:
            case "number" | "percent":
                return f"{(Decimal(str(value)) * (100 if self.widget == 'percent' else 1)).normalize():f}"
            case "numbers":
                return " ".join(str(entry).removesuffix(".0") for entry in value)
            case "lines":
                return "\n".join(value)
        return json.dumps(value)

    def rows(self, value: Any) -> list[Any]:
        if self.widget == "mapping":
            return [{"name": name, "setting": entry} for name, entry in (value or {}).items()]
        return list(value or [])

    def read(self, form: Answers, path: str) -> Any:
        """The value at `path`; None if it was left empty. What is no number stays text, for the model to refuse."""
        given = form.get(path)
        typed = given.strip() if isinstance(given, str) else ""
        match self.widget:
            case "group":
                values = {part.key: part.read(form, f"{path}.{part.key}".lstrip(".")) for part in self.parts}
                return {key: value for key, value in values.items() if value is not None}
            case "union":
                chosen = [variant.read(form, f"{path}.{typed}") for variant in self.parts if variant.key == typed]
                return next(({self.tag: typed} | value if self.tag else value for value in chosen), None)
            case "rows":
                return list(self._read_rows(form, path)) or (None if self.optional else [])
            case "mapping":
                return {row.get("name", ""): row.get("setting") for row in self._read_rows(form, path)}
            case "ticks":
                return form.getlist(path)
            case "lines":
                return [line.strip() for line in typed.splitlines() if line.strip()]
            case "numbers":
                return [_number(word) for word in typed.split()]
            case "number" | "percent" if typed:
                return _number(typed, 100 if self.widget == "percent" else 1)
            case "flag" | "json" if typed:
                return from_json(typed)
        return typed or None

    def _read_rows(self, form: Answers, path: str) -> Iterator[Any]:
        numbers = dict.fromkeys(name[len(path) + 1 :].split(".")[0] for name in form if name.startswith(f"{path}."))
        return (self.parts[0].read(form, f"{path}.{number}") for number in numbers)


def form_of(model: type[BaseModel]) -> Field:
    schema = model.model_json_schema()
    return _field("", schema, schema.get("$defs", {}))


def parsed(model: type[Model], values: Mapping[str, Any]) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = [
            Fault(fault["msg"].removeprefix("Value error, "), column=".".join(map(str, fault["loc"])) or None)
            for fault in error.errors()
        ]
        raise InputError("The form cannot be used.", faults) from None


def from_json(typed: str) -> Any:
    """What is no JSON stays text, for a model to refuse."""
    with suppress(ValueError, RecursionError):
        return json.loads(typed)
    return typed


def _field(key: str, schema: Schema, definitions: Schema) -> Field:
    options = [option for option in schema.get("anyOf", []) if option.get("type") != "null"]
    optional = len(options) < len(schema.get("anyOf", []))
    if len(options) == 1 or any(option.get("format") == "date" for option in options):  # a form has no "today"
        schema = {**options[0], **{name: value for name, value in schema.items() if name != "anyOf"}}
    if "$ref" in schema:
        schema = {**definitions[schema["$ref"].rpartition("/")[2]], **schema}
    widget, parts = _widget(key, schema), []
    if widget == "group":
        parts = [_field(name, part, definitions) for name, part in schema["properties"].items() if "const" not in part]
        parts.sort(key=lambda part: part.key in Parameters.model_fields)
    elif widget == "union" and "discriminator" not in schema:
        parts = [_field("in_detail" if "$ref" in option else "one_value", option, definitions) for option in options]
    elif widget == "union":
        parts = [_field(tag, {"$ref": to}, definitions) for tag, to in _variants(schema)]
    elif widget == "rows":
        parts = [_field(key, schema["items"], definitions)]
    elif widget == "mapping":
        pair = {"name": {"type": "string"}, "setting": schema["additionalProperties"]}
        parts = [_field(key, {"properties": pair}, definitions)]
    return Field(key, widget, schema, parts, optional)


def _variants(schema: Schema) -> list[tuple[str, str]]:
    """In the order of their declaration, which the discriminator's own mapping does not keep."""
    tags = {reference: tag for tag, reference in schema["discriminator"]["mapping"].items()}
    return [(tags[variant["$ref"]], variant["$ref"]) for variant in schema["oneOf"]]


def _widget(key: str, schema: Schema) -> Widget:
    match schema:
        case {"discriminator": _} | {"anyOf": [{"type": str()}, {"$ref": _}, *_]}:
            return "union"
        case {"properties": _}:
            return "group"
        case {"enum": _}:
            return "choice"
        case {"type": "boolean"}:
            return "flag"
        case {"type": "number"} if (
            style_of(key) == "share" or schema.get("maximum", schema.get("exclusiveMaximum")) == 1
        ):
            return "percent"
        case {"type": "number" | "integer"}:
            return "number"
        case {"format": "uuid"}:
            return "run"
        case {"type": "string"}:
            return "date" if schema.get("format") == "date" else "text"
        case {"items": {"enum": _}}:
            return "ticks"
        case {"items": {"type": "number" | "integer"}}:
            return "numbers"
        case {"items": {"type": "string"}}:
            return "lines"
        case {"items": {"$ref": _} | {"discriminator": _}}:
            return "rows"
        case {"additionalProperties": {}}:
            return "mapping"
    return "json"


def _number(typed: str, divisor: int = 1) -> float | str:
    """By way of decimals, so that 99.9% is 0.999 and not its neighbour."""
    with suppress(ArithmeticError):
        if (number := Decimal(typed)).is_finite() and abs(number) < 1e100:
            return float(number / divisor)
    return typed
