"""Which of an ERP's warehouses are locations, which items they hold, and which supplies which."""

from functools import cached_property

import polars as pl

KEY = ["item", "location"]
_KIND, _LOCATION, _OTHER = pl.col("kind"), pl.col("location"), pl.col("other")
_DEMAND = _KIND.is_in(["sale", "booked", "consumption"])
_SENT = (_KIND == "transfer") & (pl.col("quantity") > 0)
_OWN_SUPPLY = _KIND.is_in(["bought", "made"])


def pair_transfers(moves: pl.DataFrame) -> pl.DataFrame:
    """Give each transfer out of a warehouse the `other` one that it went to, and the `days` that it took.

    Its inbound half is the next of the same item and document: of the same quantity too, if there is one.
    """
    halves = moves.with_row_index("_at").filter(_KIND == "transfer", pl.col("skip").is_null()).drop_nulls("date")
    halves = halves.select("_at", "date", "other", *KEY, document=pl.col("document").fill_null(""), size="quantity")
    halves = halves.with_columns(_nth=pl.int_range(pl.len()).over("item", "document", "date", "size")).sort("date")
    sent = halves.filter(pl.col("size") > 0, _OTHER.is_null())
    arrived = halves.filter(pl.col("size") < 0, _OTHER.is_null())
    arrived = arrived.with_columns(-pl.col("size"), to="location", on="date")
    pairs = [
        sent.join_asof(arrived, on="date", by=by, strategy="forward", check_sortedness=False)
        .select("_at", "to", taken=(pl.col("on") - pl.col("date")).dt.total_days())
        .drop_nulls("to")
        for by in (["item", "document", "size", "_nth"], ["item", "document"])
    ]
    found = pl.concat(pairs).unique("_at", keep="first", maintain_order=True)
    paired = moves.with_row_index("_at").join(found, on="_at", how="left", maintain_order="left")
    return paired.with_columns(other=pl.coalesce("other", "to"), days="taken").drop("_at", "to", "taken")


class Warehouses:
    """`moves` are those that count, and `settings` the ERP's rules for an item at a warehouse, if it has any.

    In `settings`, `supplied` says whether the item comes from another warehouse, and `source_location` from which.
    """

    def __init__(self, moves: pl.DataFrame, settings: pl.DataFrame, named: bool, stages: bool) -> None:
        """`named` keeps the name of a lone warehouse. With `stages`, one may be a mere stage of another."""
        moves, self._settings = moves.drop_nulls("location"), settings.drop_nulls("location")
        self.stages = _stages(moves, self._settings) if stages else {}
        """Warehouses such as work in progress or transit, each with the one that it counts as."""
        self._moves = moves.with_columns(pl.col("location", "other").replace(self.stages))
        serving = self._moves.filter(_DEMAND | (_SENT & _OTHER.ne_missing(_LOCATION)))["location"]
        stated = self._settings["source_location"].drop_nulls()
        counts = pl.concat([serving, self._settings["location"], stated]).value_counts()
        self.names: list[str] = counts.sort("count", "location", descending=[True, False])["location"].to_list()
        """Those that meet demand or have a rule, the busiest first."""
        self.apart = len(self.names) > 1 or named

    def label(self, column: str = "location") -> pl.Expr:
        """Our location for the ERP's warehouse."""
        return pl.col(column).replace(self.stages) if self.apart else pl.lit("").alias(column)

    def locate(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with our locations. One that names none is where its item is bought or made."""
        rows = rows.with_columns(self.label())
        if not (self.names and rows["location"].has_nulls()):
            return rows
        rank = _LOCATION.replace_strict(self.names, range(len(self.names)), default=None)
        origins = self.places.filter(pl.col("source_location").is_null()).sort(rank).unique("item", keep="first")
        rows = rows.join(origins.select("item", _origin="location"), on="item", how="left", maintain_order="left")
        return rows.with_columns(location=pl.coalesce("location", "_origin", pl.lit(self.main))).drop("_origin")

    @cached_property
    def main(self) -> str:
        """Where an item is taken to be that has neither moves nor rules: where most is bought, made and used up."""
        work = self._moves.filter(_OWN_SUPPLY | (_KIND == "consumption"), _LOCATION.is_in(self.names))["location"]
        return str(work.mode().sort()[0]) if len(work) else next(iter(self.names), "")

    @cached_property
    def places(self) -> pl.DataFrame:
        """Each item at each location, with its `source_location` and the `transit_days` seen from there."""
        moved = self._moves.filter(_DEMAND | _SENT | _OWN_SUPPLY).select(KEY)
        places = pl.concat([moved, self._flows.select(KEY), self._settings.select(KEY)]).unique()
        places = places.filter(_LOCATION.is_in(self.names))
        # An item that was only ever counted is where it was counted.
        counted = self._moves.filter(_KIND == "adjustment", _LOCATION.is_in(self.names)).select(KEY).unique()
        links = self._links(pl.concat([places, counted.join(places, "item", "anti")]))
        sources = links.select("item", location="source_location").drop_nulls().unique().join(links, KEY, "anti")
        lanes = self._flows.group_by("source_location", "location").agg(transit_days=pl.col("days").median())
        places = pl.concat([links, sources], how="diagonal")
        return places.join(lanes, on=["source_location", "location"], how="left").sort(KEY)

    @cached_property
    def _flows(self) -> pl.DataFrame:
        """What each warehouse got of an item from another, less what it sent back."""
        sent = self._moves.filter(_SENT, _OTHER != _LOCATION)
        flows = sent.group_by("item", source_location="location", location="other").agg(
            pl.col("quantity").sum(), pl.col("days").filter(pl.col("days") > 0).median()
        )
        back = flows.select("item", source_location="location", location="source_location", back="quantity")
        flows = flows.join(back, on=[*KEY, "source_location"], how="left")
        return flows.with_columns(pl.col("quantity") - pl.col("back").fill_null(0)).filter(pl.col("quantity") > 0)

    def _links(self, places: pl.DataFrame) -> pl.DataFrame:
        """A rule's word counts first, then the item's own transfers, and then those of the warehouse's other items."""
        own = self._moves.filter(_OWN_SUPPLY).group_by(KEY).agg(own=pl.col("quantity").abs().sum())
        largest = self._flows.sort("quantity", "source_location").unique(KEY, keep="last")
        largest = largest.select(*KEY, sender="source_location", sent="quantity")
        stated = self._settings.group_by(KEY).agg(pl.col("supplied", "source_location").drop_nulls().first())
        rows = places.join(own, KEY, "left").join(largest, KEY, "left").join(stated, KEY, "left")
        is_sent, is_own = (pl.col("sent") > pl.col("own").fill_null(0)).fill_null(False), pl.col("own").is_not_null()
        rows = rows.with_columns(
            usual=pl.col("sender").drop_nulls().mode().sort().first().over("location"),
            is_depot=(is_sent.sum() > (is_own & ~is_sent).sum()).over("location") & (self.main != _LOCATION),
        )
        inferred = is_sent | (pl.col("is_depot") & ~is_own)
        likely = pl.when(pl.col("supplied").fill_null(inferred)).then(pl.coalesce("sender", "usual", pl.lit(self.main)))
        source = pl.coalesce("source_location", likely)
        rows = rows.select(*KEY, source_location=pl.when(source != _LOCATION).then(source))
        # Two warehouses that seem to supply each other would be a cycle, in which neither gets a result.
        mirrored = rows.select("item", location="source_location", source_location="location", mutual=True)
        rows = rows.join(mirrored, on=[*KEY, "source_location"], how="left")
        is_cut = pl.col("mutual").is_not_null() & (pl.col("source_location") != self.main)
        return rows.select(*KEY, pl.when(~is_cut).then("source_location"))


def _stages(moves: pl.DataFrame, settings: pl.DataFrame) -> dict[str, str]:
    """A warehouse that has no rule, buys and sells nothing, and uses up or passes on what it is sent, is a stage of
    the one that sends it most."""
    trading = {*moves.filter(_KIND.is_in(["sale", "booked", "bought"]))["location"].unique(), *settings["location"]}
    issuing = set(moves.filter(_SENT | (_KIND == "consumption"))["location"].unique())
    sent = moves.filter(_SENT, _OTHER != _LOCATION).group_by("other", "location").len().sort("len", "location")
    stages: dict[str, str] = {}
    for stage, sender, _ in reversed(sent.rows()):
        home = stages.get(sender, sender)
        if stage in issuing - trading - stages.keys() and home != stage:
            stages = {name: home if other == stage else other for name, other in stages.items()} | {stage: home}
    return stages
