"""Where today's safety stock lies: Tables 3.4 and 3.5 of Amirjabbari (2011)."""

import numpy as np
import polars as pl

from stocknorm.errors import InputError
from stocknorm.inventory.arrays import Floats, ratio
from stocknorm.inventory.graph import matrix
from stocknorm.methods.review import BY_DELIVERY, BY_PRODUCT, CONTRIBUTORS, ReviewParameters
from stocknorm.network.build import Network

VALUE = "current_safety_stock_value"
LONG_LATENESS_DAYS = 14


def contributors(network: Network[ReviewParameters]) -> pl.Series:
    """Bought, made for other items, made to be sold, or shipped from another location."""
    bom, shipped = network.links.bom, network.links.shipments.sum(axis=0) > 0
    number = np.select([shipped, bom.sum(axis=0) == 0, bom.sum(axis=1) > 0], [3, 0, 1], 2)
    return pl.Series(CONTRIBUTORS, dtype=pl.Enum(CONTRIBUTORS)).gather(number)


def by_product(network: Network[ReviewParameters], items: pl.DataFrame) -> pl.DataFrame:
    """Each stock point's value goes to the products above it, by their share of its demand."""
    own, place = network.demand.own_mean, ["location", "contributor"]
    places = items.select(place).unique().with_row_index("place")
    valued = items.filter(pl.col(VALUE) > 0).join(places, on=place, maintain_order="left")
    demand = network.graph.explode(own)[valued["point"].to_numpy()]
    step = total = matrix(ratio(valued[VALUE], demand), valued["place"], valued["point"], (places.height, len(own)))
    while (step := step @ network.graph.uses).nnz:
        total = total + step
    cells, codes = total.tocoo(), network.points.keys["item"]
    split = pl.DataFrame({"product": codes.gather(cells.col), "place": cells.row, VALUE: cells.data * own[cells.col]})
    unused = valued.filter(demand == 0).select(pl.lit("").alias("product"), "place", VALUE)
    split = pl.concat([split.filter(pl.col(VALUE) > 0).cast({"place": pl.UInt32}), unused])

    yearly = np.where(own > 0, own * network.calendar.per_year * network.points.numbers("unit_cost"), 0)
    sales = pl.DataFrame({"product": codes, "annual_sales_value": yearly}).group_by("product").sum()
    totals = split.group_by("product", "place").agg(pl.sum(VALUE)).join(places, on="place")
    return totals.join(sales, on="product", how="left").sort(BY_PRODUCT.key)


def by_delivery(network: Network[ReviewParameters], items: pl.DataFrame) -> pl.DataFrame:
    rate, late = pl.col("on_time_rate").round(9), pl.col("lateness_days")
    unrated = pl.when(pl.col("area") == "yellow").then(pl.lit("no_delivery")).otherwise(pl.lit("unknown"))
    bands = {
        "on_time_band": {"100%": rate == 1, "90-100%": rate >= 0.9, "80-90%": rate >= 0.8, "<80%": rate < 0.8},
        "lateness_band": {"<=0": late <= 0, "<=14": late <= LONG_LATENESS_DAYS, ">14": late > LONG_LATENESS_DAYS},
    }
    labels = {
        name: pl.coalesce(*(pl.when(test).then(pl.lit(label)) for label, test in tests.items()), unrated)
        for name, tests in bands.items()
    }
    share = _share_for_product(network)[items["point"].to_numpy()]
    banded = items.with_columns(pl.col(VALUE) * share, **labels).filter(share > 0)
    banded = banded.cast({name: BY_DELIVERY.column(name).dtype for name in bands})
    return banded.group_by(BY_DELIVERY.key).agg(pl.sum(VALUE), items=pl.len()).sort(BY_DELIVERY.key)


def _share_for_product(network: Network[ReviewParameters]) -> Floats:
    product, own = network.parameters.product, network.demand.own_mean
    if product is None:
        return np.ones(len(own))
    sold = own * network.points.flags(pl.col("item") == product)
    if not sold.any():
        raise InputError(f"The product {product!r} is not an item with demand of its own.")
    return ratio(network.graph.explode(sold), network.graph.explode(own))
