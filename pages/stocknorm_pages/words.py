"""Plain words for the names of kinds, tables, columns, parameters and warnings. A name not listed is spelled out."""

import re
import tomllib
from pathlib import Path

from stocknorm.methods.safety_stock.parameters import DEFAULT_SERVICE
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


def plain(sentence: str) -> str:
    """With spaces in the names that it holds. Not for text that may hold a user's codes."""
    return re.sub(r"(?<=[a-z])_(?=[a-z])", " ", sentence)


def aim(run: Run) -> str:
    """What tells a run from others of its kind, in a few words: its target, or the policy that it tests."""
    target, policy = run.parameters.get("target", {}), run.parameters.get("policy", {})
    if policy:
        return f"of {policy['name'] or label(policy['source'], 'choices').lower()}"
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
