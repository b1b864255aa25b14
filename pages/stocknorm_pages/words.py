"""Plain words for the names of kinds, tables, columns, parameters and warnings. A name not listed is spelled out."""

import re
import tomllib
from pathlib import Path
from typing import Any

from stocknorm.automation.schedules.records import SUBMITTER
from stocknorm.methods.safety_stock.parameters import DEFAULT_SERVICE
from stocknorm.planning.models import ScenarioRequest
from stocknorm.runs.records import Run
from stocknorm_pages.formats import money, shown

_WORDS: dict[str, dict[str, str]] = tomllib.loads(Path(__file__).with_name("words.toml").read_text("utf-8"))


def label(name: str, among: str = "names") -> str:
    """The words for a name, from the section `among` of words.toml."""
    if known := _WORDS[among].get(name):
        return known
    words = " ".join("deviation" if word == "sd" else word for word in name.split("_"))
    words = f"{words.removesuffix(' days')} (days)" if words.endswith(" days") else words
    return words[:1].upper() + words[1:]


def choice(name: str, of: str) -> str:
    """The words for a choice of the field `of`, which may have its own."""
    return _WORDS["choices"].get(f"{of}.{name}") or label(name, "choices")


def form_help(description: str) -> str:
    return next((words for start, words in _WORDS["help"].items() if description.startswith(start)), description)


def plain(sentence: str) -> str:
    """With spaces in the names that it holds. Not for text that may hold a user's codes."""
    return re.sub(r"(?<=[a-z])_(?=[a-z])", " ", sentence)


def aim(run: Run) -> str:
    """What tells a run from others of its kind, in a few words: its target, or the policy that it tests."""
    target, policy = run.parameters.get("target", {}), run.parameters.get("policy", {})
    if policy:
        return f"of {policy['name'] or label(policy['source'], 'choices').lower()}"
    return target_words(target) + ", as a what-if" * bool(run.parameters.get("what_if"))


def target_words(target: dict[str, Any]) -> str:
    by_class = [(target.get("by_class") or {}).get(name) or target.get("value") or DEFAULT_SERVICE for name in "ABC"]
    if len(set(by_class)) > 1:
        return (
            f"for a {target['type'].replace('_', ' ')} of {100 * min(by_class):g} to {100 * max(by_class):g}% by class"
        )
    if target.get("safety_factor") is not None:
        return f"for a safety factor of {target['safety_factor']:g}"
    usual = DEFAULT_SERVICE if target.get("type") == "service_level" else None
    if chance := target.get("value") or target.get("fill_rate") or usual:
        aimed = target["type"].replace("budget", "fill_rate").replace("_", " ")
        return f"for a {100 * chance:g}% {aimed}{' at the least cost' * (target['type'] == 'budget')}"
    if target.get("amount") is not None:
        return f"for a budget of {money(target['amount'])}"
    return label(target["type"], "aims") if target else ""


def outcome(run: Run) -> str:
    """The one total that says most about a run."""
    name, _, words = _WORDS["outcomes"].get(run.kind, "").partition(" ")
    value = (run.summary or {}).get(name)
    return "" if value is None else f"{shown(value, name)} {words}"


def point_name(item: str, location: str | None) -> str:
    return f"{item} at {location}" if location else item


def who(author: str) -> str:
    """A schedule signs with its id, and a plan that was run by hand with the name of the person."""
    _, is_scheduled, name = author.partition(SUBMITTER)
    if not is_scheduled:
        return author
    return "The schedule" if re.fullmatch(r"[0-9a-f-]{36}", name) else name


def changes_of(scenario: ScenarioRequest) -> str:
    changes = []
    if scenario.target:
        changes.append(f"a {100 * scenario.target:g}% {(scenario.target_type or 'target').replace('_', ' ')}")
    if scenario.delay_days:
        changes.append(f"{scenario.supplier or 'every order'} {scenario.delay_days:g} days later")
    if scenario.demand_factor is not None:
        changes.append(f"demand {100 * (scenario.demand_factor - 1):+.4g}%")
    words = ", ".join(changes)
    return words[:1].upper() + words[1:]
