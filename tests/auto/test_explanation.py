"""What a run and its explanations say about the model."""

import subprocess
import sys

import numpy as np
import pytest

import stocknorm
from tests.calculator import assert_steps_recompute
from tests.data import column, series, warned


def run(quantities, **parameters):
    tables = {"items": [{"item": item, "lead_time_days": 14} for item in quantities], "demand": series(**quantities)}
    result = stocknorm.run("safety_stock", tables, {"period": "week"} | parameters)
    return result, lambda item: stocknorm.explain("safety_stock", tables, result, item)


@pytest.fixture(scope="module")
def few():
    random = np.random.default_rng(0)
    return run(
        {
            "grown": random.poisson([20] * 40 + [60] * 20),
            "stopped": np.r_[random.poisson(40, 48), np.zeros(12)],
            "lumpy": (random.random(60) < 0.2) * random.geometric(0.05, 60),
            "constant": [10] * 60,
        }
    )


@pytest.mark.parametrize("item", ["grown", "stopped", "lumpy", "constant"])
def test_the_causes_add_up_to_the_difference_from_the_textbook(few, item):
    explanation = few[1](item)
    values = explanation.values()
    assert_steps_recompute(explanation)
    assert values["distribution"] == "own_history"
    assert values["own_demand"] == pytest.approx(values["lead_time_demand"], rel=0.1, abs=0.1)
    causes = values["level_effect"] + values["spread_effect"] + values["shape_effect"]
    assert values["textbook_reorder_point"] + causes == pytest.approx(values["reorder_point"])


@pytest.mark.parametrize(
    ("item", "words"),
    [
        ("grown", "more demand is expected, as recent weeks were busier"),
        ("stopped", "less demand is expected, as it has had no demand for 12 weeks"),
        ("constant", "about the same reorder point, 20"),
    ],
)
def test_a_sentence_says_why_it_differs_from_the_textbook(few, item, words):
    assert words in " ".join(few[1](item).notes)


def test_constant_demand_gets_no_safety_stock(few):
    assert column(few[0], "safety_stock")["constant"] == 0


def test_one_period_of_history_gets_a_result_that_says_its_spread_is_assumed():
    result, explain = run({"new": [40]}, as_of="2025-01-13")
    assert column(result, "safety_stock")["new"] > 0
    assert warned(result, "short_history") == {"new"}
    assert "only 1 week(s) of history the spread is wholly assumed" in " ".join(explain("new").notes)


def test_a_large_dataset_learns_across_items_and_says_how_much():
    result, explain = run({f"P{n}": row for n, row in enumerate(np.random.default_rng(0).poisson(3, (80, 40)))})
    explanation = explain("P7")
    assert set(column(result, "distribution").values()) == {"similar_items"}
    assert 0 < explanation.values()["peer_weight"] < 1
    assert "most similar" in " ".join(explanation.notes)
    assert_steps_recompute(explanation)


def test_a_few_items_do_not_load_the_learning_library():
    code = (
        "import sys, stocknorm; from stocknorm.inventory.forecasting import prediction; "
        "stocknorm.run('safety_stock', {'items': [{'item': 'A', 'lead_time_days': 7}], 'demand': "
        "[{'item': 'A', 'date': f'2025-0{month}-01', 'quantity': month} for month in range(1, 9)]}); "
        "print('sklearn' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "False"
