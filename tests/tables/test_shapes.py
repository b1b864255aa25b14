from datetime import date

import pytest

from tests.tables.files import column, places, read, refusal, rows

JANUARY, FEBRUARY = date(1998, 1, 1), date(1998, 2, 1)
LINES = "parent component quantity"
BIKE = [("BIKE", "WHEEL", 2), ("WHEEL", "SPOKE", 32), ("BIKE", "SPARE", 1), ("SPARE", "WHEEL", 1)]


def test_titles_units_rules_totals_and_footers_are_left_out_and_counted():
    frame, report = read(
        "items",
        "Stock list\nPlant:,Bern\n\nItem,Lead time,Cost\n,weeks,EUR\n----,----,----\nA,1,5\n,,\n"
        "Item,Lead time,Cost\nB,2,6\nGrand Total,3,11\n\n(2 rows affected)\n",
    )
    assert frame.select("item", "lead_time_days").rows() == [("A", 7), ("B", 14)]
    assert report.header_row == 4
    assert report.skipped_rows == {
        "above the header": 2,
        "units below the header": 1,
        "ruled lines": 1,
        "blank": 2,
        "repeated headers": 1,
        "totals": 1,
        "footers": 1,
    }


def test_subtotals_are_left_out_but_items_named_like_them_stay():
    file = "item,date,qty\nA,2025-01-01,1\nA Total,,1\nTOTAL,2025-01-01,2\nTotal,,3\n"
    assert column("demand", file, "item") == ["A", "TOTAL"]
    assert column("items", "item,cost\nSUM,1\nTotal Oil 5W,2\n", "item") == ["SUM", "Total Oil 5W"]


def test_a_row_with_more_cells_than_headers_is_refused():
    assert places(refusal("stock", "item,quantity\nA,1,\nB,2,5\n")) == [(3, None, "B,2,5")]
    assert places(refusal("items", "item\nA,1\n")) == [(2, None, "A,1")]


def test_inch_marks_and_padded_quotes_are_read_but_an_open_quote_is_refused():
    file = 'item , description\nA , 12" pipe\nB , "cut, bent"  \nC,"two\nlines"\n'
    assert column("items", file, "description") == ['12" pipe', "cut, bent", "two\nlines"]
    for rest in ("B,x\n", 'B,"other\nC,x\n'):
        assert refusal("items", 'item,description\nA,"open\n' + rest).faults[0].row == 2


@pytest.mark.parametrize(
    "file",
    [
        "item,1998-01-01,1998-02-01\nA,1,0\nB,,4\n",
        "Sales 1998\nPart No;Name;Jan-98;Feb-98;Total\nA;Bolt;1;0;1\nB;Nut;-;4;4\nTotal;;1;4;5\n",
        "SKU,35796,35827\nA,1,0\nB,,4\n",
        "Row Labels,1998-01,1998-02\nA,1,0\nB,,4\n",
        "Month,A,B,Total\nJan 1998,1,,1\nFeb 1998,0,4,4\n",
        ",A,B\n1998-01-01,1,\n1998-02-01,0,4\n",
    ],
)
def test_wide_history_gives_a_row_for_each_filled_cell(file):
    assert sorted(rows("demand", file, "item date quantity")) == [
        ("A", JANUARY, 1),
        ("A", FEBRUARY, 0),
        ("B", FEBRUARY, 4),
    ]


def test_a_fault_in_wide_history_names_its_cell():
    assert places(refusal("demand", "item,Jan-98,Feb-98\nA,1,2\nB,3,x\n")) == [(3, "Feb-98", "x")]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("item,Jan-98,Febuary-98,Mar-98\nA,1,2,3\n", "Febuary-98"),
        ("item,1998-11,1998-12,1998-13\nA,1,2,3\n", "1998-13"),
        ("item,Jan-06,Jan-13,Jan-20,Jan-27\nA,1,2,3,4\n", "a day or a year"),
        ("item,Jan-98,Jan-98\nA,1,2\n", "twice"),
        ("item,01/01/1998,01/02/1998\nA,1,2\n", "date_order"),
        ("date,Teil,Anzahl\n1998-01-01,100,5\n1998-01-01,200,6\n", "lacks a column"),
        ("A,1998-01-01,5\nB,1998-01-02,6\n", "lacks a column"),
    ],
)
def test_history_that_only_looks_wide_is_refused(file, cause):
    assert cause in str(refusal("demand", file))


@pytest.mark.parametrize(
    "levels", ["0 1 2 1 2 3", "1 2 3 2 3 4", "0 .1 ..2 .1 ..2 ...3", "1 1.1 1.1.1 1.2 1.2.1 1.2.1.1"]
)
def test_an_indented_bom_counts_a_shared_assembly_once(levels):
    lines = ["BIKE,", "WHEEL,2", "SPOKE,32", "SPARE,1", "WHEEL,1", "SPOKE,32"]
    file = "Level,Part Number,Qty\n" + "\n".join(map(",".join, zip(levels.split(), lines, strict=True)))
    assert rows("bom", file, LINES) == BIKE


@pytest.mark.parametrize("parents", ["BIKE WHEEL BIKE SPARE WHEEL", "BIKE BIKE BIKE BIKE BIKE"])
def test_beside_levels_a_parent_column_names_the_direct_parent_or_the_product(parents):
    lines = ["1,WHEEL,2", "2,SPOKE,32", "1,SPARE,1", "2,WHEEL,1", "3,SPOKE,32"]
    file = "parent,level,component,qty\n" + "\n".join(map(",".join, zip(parents.split(), lines, strict=True)))
    assert rows("bom", file, LINES) == BIKE


def test_levels_that_are_no_outline_are_ignored_beside_parents():
    assert rows("bom", "level,parent,component,qty\n2,B,C,1\n1,A,B,2\n", LINES) == [("B", "C", 1), ("A", "B", 2)]


def test_an_indented_bom_without_its_top_needs_the_product_named():
    file = "level,component,qty\n1,WHEEL,2\n2,SPOKE,32\n1,BELL,1\n"
    assert "`constants`" in str(refusal("bom", file))
    assert rows("bom", file, LINES, constants={"parent": "BIKE"}) == [*BIKE[:2], ("BIKE", "BELL", 1)]


def test_skipped_levels_and_multiplied_quantities_are_refused():
    assert places(refusal("bom", "level,item,qty\n0,A,\n2,B,1\n")) == [(3, "level", "2")]
    multiplied = "level,item,qty\n0,BIKE,\n1,WHEEL,2\n2,SPOKE,64\n0,TRIKE,\n1,WHEEL,3\n2,SPOKE,96\n"
    assert places(refusal("bom", multiplied)) == [(6, "item", "WHEEL")]


def test_a_parent_on_its_first_row_only_is_filled_down_with_its_base_quantity():
    file = "parent,base qty,component,qty\nA,10,X,1\n,,Y,2\nB,,,\n,,Z,3\n"
    assert rows("bom", file, f"{LINES} base_quantity") == [("A", "X", 1, 10), ("A", "Y", 2, 10), ("B", "Z", 3, 1)]


def test_an_empty_parent_is_a_fault_where_parents_repeat_and_in_json():
    assert places(refusal("bom", "parent,component,quantity\nA,X,1\nA,Y,1\n,Z,1\n")) == [(4, "parent", None)]
    given = [{"parent": "A", "component": "X", "quantity": 1}, {"component": "Y", "quantity": 1}]
    assert places(refusal("bom", given)) == [(2, "parent", None)]
