"""What an Odoo location is for, and which warehouse it is in."""

import polars as pl

from stocknorm.erp.frames import first_of

_ROOT = r"(?i)^(partners?( locations)?|virtual locations|physical locations|(virtuelle|physische|partner) ?\w*orte)/"
_NO_WAREHOUSE = r"(?i)^[^/]*(virtu[ae]|wirtual|partner|partenaire|parceiro|socios)[^/]*/"
"""The roots of partners' and virtual locations, which a database may have in any language."""
_NAMES = {
    "customer": r"^(customers?|kunden?)(/|$)",
    "supplier": r"^(vendors?|suppliers?|lieferanten)(/|$)",
    "production": r"^([^/]*: )?(production|produktion)$",
    "inventory": r"^([^/]*: )?(inventory (adjustment|loss)|bestands(anpassung|korrektur|schwund)|inventur\w*)$"
    r"|(^|/|: )(scrap(ped)?|ausschuss( melden)?)$",
    "transit": r"^[^/]*(transit|umschlag)[^/]*$",
    "subcontractor": r"^(subcontract|fremdfertig|[^/]*unterauftr)",
}
_TYPES = {
    "customer": "customer|kunde",
    "supplier": "supplier|vendor|lieferant",
    "production": "produ[ck]tion",
    "inventory": "inventory|schwund|inventur",
    "transit": "transit|umschlag",
    "internal": "intern|view|ansicht|virtu",
}


def usage(name: str, stated: str | None = None) -> pl.Expr:
    """From the location's type where that is `stated`, else from the standard names. Any other path is internal,
    unless it is virtual or a partner's."""
    path = pl.col(name).str.replace(_ROOT, "")
    named = first_of({kind: path.str.contains(f"(?i){pattern}") for kind, pattern in _NAMES.items()})
    typed = [
        first_of({k: pl.col(c).str.contains(f"(?i){p}") for k, p in _TYPES.items()}) for c in filter(None, [stated])
    ]
    # A file of types alone may have them under the location's own header.
    bare = first_of({kind: path.str.contains(f"(?i)^{kind}$") for kind in _TYPES})
    inside = pl.when(path.str.contains("/") & ~pl.col(name).str.contains(_NO_WAREHOUSE)).then(pl.lit("internal"))
    return pl.coalesce(pl.when(named == "subcontractor").then(named), *typed, named, bare, inside)


def warehouse(name: str) -> pl.Expr:
    """The short name with which the path of an internal location starts: `WH` in `WH/Stock/Shelf 1`."""
    return pl.col(name).str.replace(_ROOT, "").str.extract("^([^/]+)/")


def stock_locations(paths: pl.Series) -> dict[str, str]:
    """Each warehouse's stock location: the one so named, else that which most of the paths lie in."""
    tops = paths.drop_nulls().value_counts().select(pl.first().str.extract("^([^/]+/[^/]+)").alias("top"), "count")
    tops = tops.drop_nulls().group_by("top").agg(pl.col("count").sum())
    ranked = tops.sort(pl.col("top").str.contains("(?i)/(stock|bestand|lager)$"), "count", "top")
    return dict(ranked.select(warehouse("top").alias("code"), "top").drop_nulls().rows())
