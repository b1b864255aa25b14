"""The templates, with the words and formats that they use."""

import hashlib
import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from stocknorm import __version__
from stocknorm_pages import formats, links, words

STATIC = Path(__file__).with_name("static")


@cache
def asset(name: str) -> str:
    """The address of a static file. It changes with the content, so that a browser may keep the file for good."""
    return links.link(f"/static/{name}", v=hashlib.sha256((STATIC / name).read_bytes()).hexdigest()[:10])


def prose(text: str) -> Markup:
    """A description of ours, with its `names` in words."""
    return Markup(re.sub(r"`([^`]+)`", lambda name: f"<em>{words.label(name[1])}</em>", str(escape(text))))


templates = Environment(
    loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
)
templates.globals.update(asset=asset, link=links.link, item_link=links.item_link, version=__version__)
templates.globals.update(point_name=words.point_name)
templates.filters.update(
    label=words.label,
    aim=words.aim,
    choice=words.choice,
    plain=words.plain,
    outcome=words.outcome,
    prose=prose,
    shown=formats.shown,
    exact=formats.exact,
)
templates.filters.update(number=formats.number, money=formats.money, share=formats.share, counted=formats.counted)
templates.filters.update(cash=formats.cash, who=words.who, target_words=words.target_words, changes_of=words.changes_of)
