"""The plant that every test site holds: two warehouses, and a fan made of a rotor made of glue.

A site is a live ERP or a stand-in. Beside `connection`, the body that connects to it, each has:

- `code(item)` and `place(warehouse)`: its names for those here
- `stock()` and `rules()`: its own figures, by the item and warehouse here
- `ship(item, quantity)` and `cancel(shipped)`, `rename(item, code)`, and `set_minimum(item, warehouse, value)`
- if it is live, `replenish()`: what its own reordering then asks for
"""

from collections import Counter
from datetime import date, timedelta

MAIN, DEPOT = "MAIN", "DEPOT"
LEAD_DAYS = {"FAN": 7, "ROTOR": 5, "BOLT": 14, "GLUE": 21}
MADE = ("FAN", "ROTOR")
BOMS = {"FAN": (1, [("ROTOR", 1, "piece"), ("BOLT", 4, "piece")]), "ROTOR": (10, [("GLUE", 1500, "g")])}
"""For how many, and of what. Glue is kept in kg."""
PER_PARENT = {("FAN", "ROTOR"): 1, ("FAN", "BOLT"): 4, ("ROTOR", "GLUE"): 0.15}
RULES = {("BOLT", MAIN): (50, 350), ("GLUE", MAIN): (1, 11)}
"""The minimum and maximum to begin with."""


def day(offset):
    return date.today() + timedelta(offset)


SALES = [
    (day(-84 + 7 * week), "FAN", warehouse, least + week * step % spread)
    for week in range(12)
    for warehouse, least, step, spread in ((MAIN, 10, 5, 9), (DEPOT, 3, 3, 5))
]
SOLD = Counter()
for _, item, warehouse, quantity in SALES:
    SOLD[item, warehouse] += quantity
TRANSFER = (day(-88), "FAN", SOLD["FAN", DEPOT] + 1)
OPENING = (day(-90), {"FAN": SOLD.total() + 3, "ROTOR": 2, "BOLT": 5, "GLUE": 0.5})
PURCHASE = (day(-60), "BOLT", 20, day(-44))
"""Ordered on, what, how many, and when all of it came."""
STOCK = {("FAN", MAIN): 2, ("FAN", DEPOT): 1, ("ROTOR", MAIN): 2, ("BOLT", MAIN): 25, ("GLUE", MAIN): 0.5}
