"""Dynamics 365 Supply Chain Management, and Business Central."""

import pytest

import stocknorm
from stocknorm.tables.dataset import Tables
from tests.erp.plants import load, pick, refusal

BUILT = {
    "products": "ItemNumber,InventoryUnitSymbol,ProcurementLeadTimeDays\nTOP,ea,7\nRAW,ea,7\n",
    "versions": "BOMId,ManufacturedItemNumber,ProductionSiteId,ValidFromDate\n"
    "B1,TOP,1,2020-01-01\nB2,TOP,2,2021-01-01\n",
    "lines": "BOMId,ItemNumber,Quantity\nB1,RAW,2\nB2,RAW,4\n",
}


@pytest.mark.parametrize(("sites", "usage"), [(["1"], 2), (["2"], 4), (["1", "2"], 6), ([""], 3)])
def test_each_site_builds_by_its_own_version_and_versions_never_add_up(sites, usage):
    sales = "".join(f"TOP,2025-01-{day},Sales order,-10,{site}\n" for site in sites for day in ("06", "13", "20"))
    tables = load("dynamics365", BUILT | {"moves": "Item number,Physical date,Reference,Quantity,Site\n" + sales})
    frames = Tables({name: reading.frame for name, reading in tables.items()})
    result = stocknorm.run("safety_stock", frames, {"distribution": "normal", "period": "week"})
    assert result.tables["items"].filter(item="RAW")["demand_mean"].sum() == pytest.approx(10 * usage)


def test_working_days_become_calendar_days_and_a_site_has_its_own():
    settings = (
        "ItemNumber,OperationalSiteId,ProcurementLeadTimeDays,IsProcurementUsingWorkingDays\nA,,10,Yes\nA,2,10,No\n"
    )
    moves = "ItemId,DatePhysical,ReferenceCategory,Qty,InventSiteId,InventLocationId\n"
    moves += "A,2025-01-06,Sales,-1,1,11\nA,2025-01-06,Sales,-1,2,21\n"
    items = load("dynamics365", {"settings": settings, "moves": moves})["items"]
    assert pick(items, "location lead_time_days") == [("1/11", 14), ("2/21", 10)]


def test_a_date_formula_may_have_several_terms():
    items = "Nr.,Basiseinheit,Beschaffungszeit\nA,STK,1M+2W\nB,STK,3T\n"
    assert pick(load("business_central", {"items": items})["items"], "lead_time_days") == [(44.4375,), (3,)]
    assert "CM+1D" in refusal("business_central", {"items": items + "C,STK,CM+1D\n"})


def test_a_stockkeeping_unit_holds_at_its_location_and_the_card_at_the_others():
    texts = {
        "cards": "No.,Base Unit of Measure,Lead Time Calculation,Reorder Point,Reorder Quantity\nA,PCS,3W,50,200\n",
        "skus": "Location Code,Item No.,Replenishment System,Transfer-from Code,Lead Time Calculation,Reorder Point\n"
        "EAST,A,Transfer,MAIN,2D,5\n",
        "ledger": "Posting Date,Entry Type,Item No.,Location Code,Quantity\n2025-01-06,Sale,A,EAST,-3\n",
    }
    columns = "location source_location lead_time_days current_reorder_point order_quantity"
    items = load("business_central", texts)["items"]
    assert pick(items, columns) == [("EAST", "MAIN", 2, 5, None), ("MAIN", None, 21, 50, 200)]
