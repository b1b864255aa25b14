"""A last total that was taken before its week or month was over."""

from stocknorm.history.activity import Activity
from stocknorm.history.inputs import Inputs
from stocknorm.inventory.lulls import NOTHING, finished_share
from stocknorm.points.corrections import as_date


def without_unfinished_total(plant: Activity, inputs: Inputs) -> Activity:
    """Single movements need no guess, as their dates show how far the period got."""
    start, stop = plant.edges[-2:].tolist()
    in_progress = inputs.as_of and as_date(stop) > inputs.as_of
    if plant.grain == "day" or in_progress:
        return plant
    share = finished_share(plant.by_item, plant.per_year)
    finding = f"The last {plant.grain}, from {as_date(start)}, has {share:.0%} of the usual demand across items."
    remedy = "It looks unfinished, and was left out."
    if NOTHING < share < 1 and inputs.corrections.infer("incomplete_period", (start, stop), finding, remedy):
        return plant.between(0, plant.steps - 1)
    return plant
