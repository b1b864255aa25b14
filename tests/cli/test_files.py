import os
import subprocess
import sys

import stocknorm
from stocknorm.methods.registry import kind_named
from stocknorm_cli import display
from tests.cli.test_run import command


def test_a_letter_that_the_console_lacks_is_escaped(tmp_path):
    (tmp_path / "items.csv").write_text("item,description\nZV-1,Tuleja łożyska\n", "utf-8")
    arguments = [sys.executable, "-m", "stocknorm_cli", "read", "items", tmp_path / "items.csv"]
    done = subprocess.run(arguments, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, rb"ZV-1,Tuleja \u0142o\u017cyska")


def test_bad_rows_go_to_a_new_file_and_never_over_an_old_one(tmp_path):
    (tmp_path / "items.csv").write_text("item,description\nA,Bolt\n,Voucher\n")
    read = ("read", "items", tmp_path / "items.csv", "--bad-rows")
    assert command(*read, tmp_path / "bad.csv").returncode == 0
    assert (tmp_path / "bad.csv").read_text("utf-8-sig").splitlines()[1] == ",Voucher,items.csv,3,item needs a value"
    assert command(*read, tmp_path / "items.csv").returncode == 2


def test_corrections_and_the_orders_behind_a_lead_time_are_shown(tmp_path, capsys):
    receipts = [
        {"item": "A", "order": f"PO{n}", "ordered_on": f"2025-0{n}-01", "received_on": f"2025-0{n}-11"}
        for n in range(1, 7)
    ]
    item = {"item": "A", "lead_time_days": 3, "demand_mean": 9, "demand_sd": 2, "demand_period": "week"}
    tables = {"items": [item], "receipts": receipts}
    result = stocknorm.run("safety_stock", tables, {"distribution": "normal"})
    display.show_result(kind_named("safety_stock"), result, tmp_path)
    display.show_explanation(stocknorm.explain("safety_stock", tables, result, "A"))
    shown = capsys.readouterr().out
    assert (shown.count("Corrections"), shown.count("PO6")) == (2, 1)
