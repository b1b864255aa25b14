"""A sample sale or two is no history, where `items` states the demand."""

from dataclasses import replace

import numpy as np
import polars as pl

from stocknorm.history.calendar import Calendar
from stocknorm.history.inputs import Inputs
from stocknorm.history.movements import Movements
from stocknorm.inventory.arrays import Floats, ratio
from stocknorm.inventory.graph import scaled_rows
from stocknorm.points.warnings import as_text

SALES_NEEDED = 3
FAR_APART = 4


def without_samples(own: Movements, stated: Floats, calendar: Calendar, inputs: Inputs) -> Movements:
    """`stated` is the mean for a period. It stands until three periods have demand, unless they show more."""
    cells, total = np.diff(own.quantity.indptr), own.quantity.sum(axis=1)
    first = np.where(cells > 0, np.r_[own.quantity.indices, 0][own.quantity.indptr[:-1]], 0)
    mean = ratio(total, calendar.count - first)
    sample = own.recorded & (cells < SALES_NEEDED) & (mean < stated) & inputs.corrections.inferring
    sample &= inputs.corrections.standing("stated_demand")
    found = pl.DataFrame({"before": total, "after": 0, "cells": cells, "stated": stated}).with_row_index("point")
    text = f"Only {{}} {calendar.period}(s) have demand, so the stated mean of {{}} is used in place of its history."
    message = pl.format(text, "cells", as_text(pl.col("stated")))
    inputs.corrections.add("stated_demand", "demand", found.filter(sample), message)
    differs = own.recorded & ~sample & (mean * FAR_APART < stated)
    warning = f"Its history shows {{}} a {calendar.period}, and items states {{}}. The history is used."
    inputs.warnings.add("stated_demand_differs", differs, warning, mean, stated)
    return replace(own, quantity=scaled_rows(own.quantity, ~sample), recorded=own.recorded & ~sample)
