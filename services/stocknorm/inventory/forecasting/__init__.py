"""The distribution of demand over the exposure, predicted from history. Start at `prediction.predict`.

Inside this package time runs down the first axis and items along the last. An *origin* is a moment between two
periods: row t of a figure "at each origin" knows only the periods before t, and the last row is today.
"""
