"""The distribution of demand over the exposure, predicted from history. Start at `prediction.predict`.

| step | module |
|---|---|
| Put each series on a clock, and find its pack size | `histories` |
| Leave out a one-off, and take the season out | `outliers`, `season` |
| Estimate the level in several ways, and describe the history in figures without a unit | `levels`, `features` |
| Average some of those figures over the dataset | `profile` |
| Weigh the estimates, and set the spread and the tail | `regression` |
| Correct that by how it would have done on this dataset | `calibration` |
| Allow for the lead time's own deviation, and tabulate | `quantiles` |

Arrays have a row for each item. Time runs along the row, and its last column is the latest period.
"""
