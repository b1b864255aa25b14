import os
import subprocess
import sys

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
