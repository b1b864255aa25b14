"""The manual's commands work, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from tests.processes import KEY, Process, environment

ROOT = Path(__file__).parent.parent


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)


@pytest.mark.slow
def test_the_readmes_commands_lead_from_make_demo_to_a_result(tmp_path):
    """Installing is skipped, so as to leave the environment in use alone."""
    set_up, *commands = blocks("sh")
    assert re.findall(r"^make (\w+)", set_up, re.MULTILINE) == ["demo", "test"]
    (tmp_path / ".venv").symlink_to(sys.prefix)
    make = ["make", "--file", ROOT / "Makefile", "UV=true", "ARGS=--port 0", "demo"]
    with Process(make, environment(api_key=KEY, workers=1, data_dir=tmp_path / "data"), cwd=tmp_path) as demo:
        script = "\n".join(commands).replace("http://127.0.0.1:8000", demo.address)
        shell = os.environ | {"KEY": KEY, "NO_PROXY": "*"}
        printed = subprocess.check_output(["bash", "-ec", script], cwd=tmp_path, env=shell, text=True)
        demo.printed("Sign in: +http")
        demo.stop()
    planned = pl.read_csv(tmp_path / "out/items.csv")
    assert ",".join(planned.columns) in printed
    (over_http,) = (line for line in printed.splitlines() if line.startswith("MOT-40,PLANT,"))
    pulled = pl.read_csv(f"{','.join(planned.columns)}\n{over_http}".encode())
    levels = planned.filter(item="MOT-40", location="PLANT").select("safety_stock", "reorder_point").row(0)
    assert pulled.select("safety_stock", "reorder_point").row(0) == levels
    assert "less stock" in (tmp_path / "report.html").read_text("utf-8")
    assert "as safety stock and reorder at" in printed
    output = subprocess.check_output([sys.executable, "-c", *blocks("python")], cwd=tmp_path, text=True)
    assert f"shape: {planned.shape}" in output


def test_every_link_leads_to_a_file_and_a_heading():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], (
                page,
                anchor,
            )
