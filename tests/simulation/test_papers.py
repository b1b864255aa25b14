"""Hernandez-Ruiz et al. (2016), and van Donselaar and Wijngaard (1987). Their tables are in percent."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from tests.data import column
from tests.echelon import plants
from tests.safety_stock.papers import HERNANDEZ_1, HERNANDEZ_2
from tests.simulation.runs import simulate, sized

APPLICATIONS = {
    1: (HERNANDEZ_1, [7000, 8000, 7000, 4000], [10000, 9500, 10500, 9000]),
    2: (HERNANDEZ_2, [6000, 12000, 14000, 4000, 4000], [10000] * 5),
}


def hernandez(number, substitution):
    tables, quantities, opening = APPLICATIONS[number]
    quantity = {f"C{n}": quantity for n, quantity in enumerate(quantities, 1)}
    items = [row | {"order_quantity": quantity.get(row["item"])} for row in tables["items"]]
    stock = [{"item": code, "quantity": units} for code, units in zip(quantity, opening, strict=True)]
    policy = sized(
        distribution="normal", pooling="module_sum", substitution=substitution, target={"safety_factor": 1.28}
    )
    rules = {"opening_stock": "stock", "stock_measured": "at_start", "period": "month", "periods": 36}
    result = simulate(tables | {"items": items, "stock": stock}, policy=policy, replications=2000, **rules)
    return list(column(result, "average_stock").values()), 30 * sum(column(result, "stockouts").values())


@pytest.mark.parametrize(
    ("application", "substitution", "printed", "long_run", "stockouts"),
    [
        (1, "none", [5563, 6847, 5804, 3701], [5600, 6813, 5726, 3733], 5.0),
        (1, "factor", [5542, 6795, 5785, 3648], None, 9.8),
        (2, "none", [5375, 8452, 10024, 3951, 3978], [5396, 8474, 10022, 3979, 3990], 16.9),
        (2, "factor", [5239, 8169, 9728, 3821, 3820], None, 54),
    ],
)
def test_hernandez_tables_3_6_11_and_14(application, substitution, printed, long_run, stockouts):
    stocks, in_thirty_runs = hernandez(application, substitution)
    assert stocks == approx(printed, rel=0.016)
    assert long_run is None or stocks == approx(long_run, rel=0.003)
    assert in_thirty_runs == approx(stockouts, abs=3 * np.sqrt(stockouts * 30 / 2000) + 0.1)


RATIOS = (0.5, 1.0, 1.5, 2.0, 2.5)
TABLE_1 = {
    2: (40.5, 67.5, 86.3, 95.3, 98.8),
    3: (23.6, 55.0, 79.7, 93.4, 98.0),
    4: (14.2, 46.7, 74.3, 91.0, 96.9),
    5: (8.1, 37.1, 70.0, 88.5, 96.9),
    6: (5.1, 31.0, 65.1, 87.4, 96.4),
    7: (3.3, 25.6, 60.1, 85.1, 96.0),
    8: (1.7, 21.5, 54.5, 82.4, 95.2),
}
TABLE_2 = {
    2: (94.0, 94.5, 94.9, 94.8, 95.0),
    3: (93.5, 94.6, 94.9, 94.9, 95.0),
    4: (93.3, 94.5, 94.8, 94.9, 94.9),
    5: (93.2, 94.6, 94.8, 94.9, 94.9),
    6: (93.2, 94.6, 94.8, 94.9, 95.0),
    7: (93.2, 94.6, 94.9, 94.9, 94.9),
    8: (93.1, 94.5, 95.0, 94.9, 95.0),
    25: (93.2, 94.6, 94.9, 94.9, 94.9),
}
TABLE_3 = {
    2: (86.9, 94.8, 98.5, 99.6, 99.9),
    3: (79.8, 89.9, 96.6, 99.0, 99.9),
    4: (73.7, 85.1, 94.4, 98.4, 99.5),
    5: (70.0, 81.4, 91.5, 97.4, 99.5),
    6: (65.0, 78.5, 90.1, 96.7, 99.3),
    7: (64.3, 75.4, 87.8, 95.8, 99.0),
    8: (62.6, 71.7, 85.0, 94.7, 98.9),
    25: (55.0, 57.5, 63.4, 82.0, 94.3),
}
TABLE_4 = {
    2: (92.4, 92.4, 92.5, 92.5, 92.6),
    3: (92.7, 92.8, 92.9, 92.9, 92.7),
    4: (92.8, 93.0, 93.1, 92.9, 93.1),
    5: (92.9, 93.2, 93.1, 93.3, 93.3),
    6: (93.0, 93.4, 93.3, 93.5, 93.3),
    7: (93.1, 93.4, 93.5, 93.4, 93.6),
    8: (93.1, 93.4, 93.6, 93.5, 93.7),
    25: (93.7, 94.1, 94.1, 94.1, 94.2),
}


def donselaar(systems, depot, periods):
    """Each system is its locations' means and deviations. Gives each one's balance and demand-weighted service."""
    items = [
        row | {"item": f"TV{number}"}
        for number, locations in enumerate(systems)
        for row in plants.depot_with(*[(3, *demand) for demand in locations])["items"]
    ]
    norms = plants.run({"items": items}, depot=depot, safety_factor=1.645)
    result = simulate(items, norms, policy={"source": "run"}, send_back=True, periods=periods, replications=2)
    figures = []
    for number, locations in enumerate(systems):
        service = column(result, "service_level")
        levels = [service[f"TV{number}@S{n}"] for n in range(1, len(locations) + 1)]
        balance = column(result, "balanced_share")[f"TV{number}@DEPOT"]
        figures.append((100 * balance, 100 * np.average(levels, weights=[mean for mean, _ in locations])))
    return np.array(figures).T


@cache
def identical_locations(count, depot):
    return donselaar([[(100 * ratio, 100)] * count for ratio in RATIOS], depot, periods=max(100_000 // count, 12_000))


@pytest.mark.parametrize("count", TABLE_1)
def test_donselaar_table_1_balance_without_a_depot(count):
    assert identical_locations(count, False)[0] == approx(TABLE_1[count], abs=2.5)


@pytest.mark.parametrize("count", TABLE_2)
def test_donselaar_table_2_service_without_a_depot(count):
    assert identical_locations(count, False)[1] == approx(TABLE_2[count], abs=0.3)


@pytest.mark.parametrize("count", TABLE_3)
def test_donselaar_tables_3_and_4_balance_and_service_with_a_depot(count):
    balance, service = identical_locations(count, True)
    assert balance == approx(TABLE_3[count], abs=2.5)
    assert service == approx(TABLE_4[count], abs=0.6)


@pytest.mark.parametrize(("depot", "printed", "within"), [(False, 92.4, 0.2), (True, 92.7, 0.6)])
def test_donselaar_table_5_slow_and_fast_movers(depot, printed, within):
    assert donselaar([[(10, 20)] * 8 + [(160, 80)] * 2], depot, 100_000)[1] == approx([printed], abs=within)
