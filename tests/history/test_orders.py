"""Lead times from orders, as a buyer would read them."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

import stocknorm
from tests.calculator import assert_steps_recompute
from tests.data import column, frames, warned
from tests.history.plants import START, codes, rows, size

TODAY = START + timedelta(weeks=104)
DEMAND = rows(np.full((1, 104), 100.0))
ITEM = "item,lead_time_days|P0,28"


def line(age, took, quantity=400, promised=None, **more):
    ordered = TODAY - timedelta(int(age))
    dates = {
        name: None if days is None else ordered + timedelta(int(days))
        for name, days in (("received_on", took), ("promised_on", promised))
    }
    return {"item": "P0", "ordered_on": ordered, "quantity": quantity, **dates, **more}


def monthly(*took, **more):
    """Oldest first, the last ordered 120 days ago."""
    return [line(120 + 28 * (len(took) - 1 - n), days, **more) for n, days in enumerate(took)]


def run(receipts, items=ITEM, tables=None, **parameters):
    return size(DEMAND, tables={"items": items, "receipts": receipts} | (tables or {}), **parameters)


def lead(receipts, **more):
    result = run(receipts, **more)
    return column(result, "lead_time_days")["P0"], column(result, "lead_time_sd_days")["P0"]


def blanket(age, late=0, **more):
    return [line(age, 28 * n + late, promised=28 * n, **more) for n in range(1, 13) if 28 * n + late < age]


PUNCTUAL = monthly(*[28] * 12)
SAME = {
    "a blanket order": blanket(350),
    "blanket orders among others": [*blanket(350), *blanket(700), *PUNCTUAL],
    "call-offs with numbers of their own": [one | {"order": str(n)} for n, one in enumerate(blanket(350))],
    "call-offs still to come": [*PUNCTUAL, *(line(100, None, promised=days) for days in (110, 140, 170))],
    "an order placed early on purpose": [
        line(700 - 60 * n, days, promised=days) for n, days in enumerate([28, 28, 200, 28, 28, 150, 28, 28])
    ],
    "a mistyped year": monthly(393, *[28] * 11),
    "two mistyped years": monthly(393, 28, 393, *[28] * 9),
    "one freak": monthly(28, 28, 110, 28, 28, 28),
    "one shipment in five lines": [line(50, 3, 40)] * 5,
    "one shipment under one number": [line(50 + n, 3, 40, order="PO1") for n in range(5)],
    "orders that were never closed": [line(700, None), line(650, None), *PUNCTUAL],
    "a remainder that was never closed": [
        *PUNCTUAL,
        *(one | {"received_on": None, "quantity": 4} for one in PUNCTUAL[:8]),
    ],
    "blanket orders without promised days": [
        one | {"promised_on": None} for age in range(400, 700, 60) for one in blanket(age)
    ],
    "orders entered on arrival": [*PUNCTUAL, *(line(age, 0) for age in (10, 20, 30))],
    "only orders entered on arrival": monthly(*[0] * 6),
    "old open orders that none has overtaken": [*PUNCTUAL[:6], line(250, None), line(240, None)],
    "a small rest of the latest orders": [
        *PUNCTUAL,
        *(one | {"received_on": None, "quantity": 20} for one in PUNCTUAL[-3:]),
    ],
    "two mistyped years in six": monthly(393, 28, 393, 28, 28, 28),
    "one shipment under five numbers": [line(50, 3, 40, order=str(n)) for n in range(5)],
    "open orders that are not due": [*PUNCTUAL, line(20, None), line(5, None)],
}


@pytest.mark.parametrize("name", SAME)
def test_what_says_nothing_of_the_next_order_leaves_the_lead_time_alone(name):
    assert lead(SAME[name]) == approx((28, 0), abs=1e-6)


def test_an_order_is_weighted_by_quantity_within_and_against_the_others():
    assert lead([*monthly(*[28] * 6, quantity=396), *monthly(*[118] * 6, quantity=4)]) == approx((28.9, 0))
    air = [line(40 + 9 * n, 3, 5) for n in range(10)]
    assert lead([*air, *monthly(*[28] * 5, quantity=1000)], infer_corrections=False)[0] == approx(28, abs=0.5)


def test_a_few_small_rush_orders_are_no_lasting_change():
    assert lead([*PUNCTUAL, *(line(age, 3, 8) for age in (10, 20, 30))])[0] == approx(28, abs=0.5)


def test_a_contracts_number_covers_many_orders():
    assert lead(monthly(*[56] * 6, order="C1")) == approx((56, 0))


def test_late_call_offs_are_late():
    assert lead([one for age in range(400, 700, 60) for one in blanket(age, late=10)]) == approx((38, 0))


@pytest.mark.parametrize(("before", "after"), [(28, 56), (56, 21), (28, 40)])
@pytest.mark.parametrize("promised", [False, True])
def test_a_lasting_change_is_followed(before, after, promised):
    took = np.r_[[before] * 40, [after] * 5] + np.random.default_rng(0).integers(-2, 3, 45)
    receipts = [one | {"promised_on": one["received_on"] if promised else None} for one in monthly(*took)]
    assert lead(receipts)[0] == approx(after, abs=2)
    assert "lead_time_changed" in codes(run(receipts), "corrections")


def test_recent_orders_count_more():
    took = np.random.default_rng(0).normal(np.linspace(28, 36, 40), 6).round()
    assert lead(monthly(*took), infer_corrections=False)[0] > took.mean() + 1


@pytest.mark.parametrize("seed", range(6))
def test_a_habit_of_being_late_is_covered(seed):
    took = np.where(np.random.default_rng(seed).permutation(24) < 6, 56, 28)
    result = run(monthly(*took))
    assert not codes(result, "corrections") & {"freak_order", "lead_time_changed"}
    assert column(result, "reorder_point")["P0"] > 620


def test_an_open_order_has_taken_at_least_its_age():
    result = run([*(line(200 + 28 * n, 28) for n in range(12)), *(line(age, None) for age in (60, 90, 120, 150))])
    assert column(result, "lead_time_days")["P0"] > 45
    assert warned(result, "overdue_orders") == warned(run([line(90, None)]), "overdue_orders") == {"P0"}
    assert not warned(run(SAME["open orders that are not due"]), "overdue_orders")


def test_a_fixed_lead_time_stays():
    assert lead(monthly(*[84] * 9), items="item,lead_time_days,lead_time_fixed|P0,28,true") == (28, 0)


def test_a_suppliers_past_holiday_is_not_held_against_it():
    closures = [{"start": TODAY - timedelta(170), "end": TODAY - timedelta(150), "supplier": "S"}]
    receipts = [line(age, 28 + 21 * (170 < age < 198), supplier="S") for age in (300, 250, 190, 180, 175, 100)]
    assert lead(receipts, tables={"closures": closures}) == approx((28, 0))


def test_the_explanation_shows_which_orders_counted_with_what_weight_and_why():
    tables = frames(
        {"items": ITEM, "demand": DEMAND, "receipts": [*monthly(26, 30, 393, *[27, 31] * 9), line(5, None)]}
    )
    result = run(tables["receipts"])
    explanation = stocknorm.explain("safety_stock", tables, result, "P0")
    assert sum(one.weight * one.days for one in explanation.orders) == approx(explanation.values()["lead_time_days"])
    assert [one.note for one in explanation.orders if not one.weight] == [
        "still open, and not yet late",
        "far from all its other orders",
    ]
    assert [one.before for one in explanation.corrections if one.code == "freak_order"] == [393]
    assert_steps_recompute(explanation)


@pytest.mark.parametrize(("late", "days"), [((6, 10, 14), 38), ((0, 0, 1), 28), ((0, 0, 90), 28)])
def test_an_item_with_few_orders_takes_on_its_suppliers_habit(late, days):
    items = ITEM + "|A,10|B,40|C,20"
    others = [
        one | {"item": code, "supplier": "S"}
        for code, typed, delay in zip("ABC", (10, 40, 20), late, strict=True)
        for one in monthly(*[typed + delay] * 4)
    ]
    assert lead([*others, line(3, None, supplier="S")], items=items)[0] == approx(days)
