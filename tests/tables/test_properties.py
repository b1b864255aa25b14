"""Random tables in random dialects read back equal, and random bytes are read or refused."""

import csv
import gzip
import io
from contextlib import suppress
from datetime import date

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from stocknorm.errors import InputError
from stocknorm.reading import read_table, read_workbook
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.writing import write_table, write_workbook
from tests.tables.files import read, zipped

CODES = st.text("AZb09éß-=+@'\",;|/. \t\n", min_size=1, max_size=8).filter(lambda code: code == code.strip())
PLAIN_CODES = CODES.filter(lambda code: any(map(str.isalnum, code)) and not code.startswith(('="', "'")))
DATES = st.dates(date(1970, 1, 1), date(2068, 12, 31))
DATE_FORMATS = {
    "%Y-%m-%d": None,
    "%Y%m%d": None,
    "%d %b %Y": None,
    "%B %d, %Y": None,
    "%d-%b-%y": None,
    "%d.%m.%Y": None,
    "%G-W%V-%u": None,
    "%Y-%m-%dT08:30:00Z": None,
    "%d/%m/%Y": "dmy",
    "%m/%d/%y": "mdy",
}


def values(column, codes):
    if column.numeric:
        step = 1 if column.type == "integer" else 1000
        low = -5e6 if column.at_least is None and column.above is None else (column.at_least or 0)
        high = column.at_most or column.below or 5e6
        filled = st.integers(int(low * step) + 1, int(high * step) - 1).map(lambda number: number / step)
    else:
        kinds = {"date": DATES, "flag": st.booleans(), "choice": st.sampled_from(column.choices or "-")}
        filled = kinds.get(column.type, codes)
    return filled if column.required or column.name == "demand_period" else filled | st.just(column.default)


@st.composite
def tables(draw, codes=PLAIN_CODES):
    """A table's name, a checked frame of it, and the columns to write."""
    table = TABLES[draw(st.sampled_from(["items", "bom", "demand", "receipts", "stock", "streams"]))]
    extra = draw(st.sets(st.sampled_from([column.name for column in table.columns]), max_size=5))
    extra |= {table.column(name).needs for name in extra}
    columns = draw(st.permutations([column for column in table.columns if column.required or column.name in extra]))
    row = st.fixed_dictionaries({column.name: values(column, codes) for column in columns})
    identity = "item" if table.unique else "line" if "line" in extra else None
    rows = draw(st.lists(row, min_size=1, max_size=5, unique_by=identity and (lambda row: row[identity])))
    defaults = {column.name: column.default for column in table.columns}
    return table.name, pl.DataFrame([defaults | row for row in rows], table.schema, strict=False), columns


@st.composite
def dialects(draw, frame, columns):
    """The frame as a file, and the options that settle it."""
    decimal, thousands = draw(st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]))
    date_format, padding = draw(st.sampled_from(list(DATE_FORMATS))), draw(st.sampled_from(["", " "]))
    flags, trailing_minus = draw(st.sampled_from([("false", "true"), ("No", "Yes"), ("0", "1")])), draw(st.booleans())

    def spell(value):
        if isinstance(value, bool):
            return flags[value]
        if isinstance(value, float | int):
            digits = f"{abs(value):,}".translate({ord(","): thousands, ord("."): decimal})
            return digits if value >= 0 else f"{digits}-" if trailing_minus else f"-{digits}"
        return value.strftime(date_format) if isinstance(value, date) else value or ""

    case = draw(st.sampled_from([str, str.upper, str.title]))
    headers = [case(draw(st.sampled_from([column.name, *column.aliases[:2]]))) for column in columns]
    lines = [[spell(value) + padding for value in row] for row in frame.select(c.name for c in columns).rows()]
    file = io.StringIO()
    delimiter, quoting = draw(st.sampled_from(",;\t|")), draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    if len(columns) == 1:  # nothing shows the delimiter of one column, so it is read as having commas
        delimiter = ","
    title, end = draw(st.sampled_from([[], [["Export of 3 May"], []]])), draw(st.sampled_from([[], [[]]]))
    writer = csv.writer(
        file, delimiter=delimiter, quoting=quoting, lineterminator=draw(st.sampled_from(["\n", "\r\n"]))
    )
    writer.writerows([*title, headers, *lines, *end])
    data = file.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])))
    return draw(st.sampled_from([bytes, gzip.compress]))(data), {
        "decimal": decimal,
        "date_order": DATE_FORMATS[date_format],
    }


@settings(max_examples=100)
@given(tables(), st.data())
def test_a_table_in_any_dialect_reads_back_equal_and_is_never_misread_without_options(table, data):
    name, frame, columns = table
    file, options = data.draw(dialects(frame, columns))
    assert read(name, file, **options).frame.rows() == frame.rows()
    try:
        assert read(name, file).frame.rows() == frame.rows()
    except InputError as error:
        assert all("`decimal`" in fault.message or "`date_order`" in fault.message for fault in error.faults)
        assert error.faults


@given(tables(), st.sampled_from(["csv", "spreadsheet_csv", "parquet", "json"]))
def test_what_we_write_reads_back_equal(table, format):
    name, frame, _ = table
    assert read(name, write_table(frame, format)).frame.rows() == frame.rows()


@settings(max_examples=2)
@given(st.lists(tables(), min_size=5, max_size=5))
def test_a_workbook_that_we_write_reads_back_equal(drawn):
    frames = {name: frame for name, frame, _ in drawn}
    readings = read_workbook(write_workbook(frames))
    assert {name: reading.frame.rows() for name, reading in readings.items()} == {
        n: f.rows() for n, f in frames.items()
    }


DEMAND = b'item,date,quantity\nA,2025-01-06,"1,5"\nB,3 Feb 2025,2\n'
SEEDS = [
    ("demand", b""),
    ("demand", DEMAND),
    ("demand", gzip.compress(DEMAND, mtime=0)),
    ("demand", zipped({"demand.csv": DEMAND})),
    ("demand", b"item;Jan-98;Feb-98\nA;1;2\nTotal;1;2\n"),
    ("bom", b"level,item,qty\n0,A,\n1,B,2\n2,C,3\n"),
    *(("demand", write_table(read_table("demand", DEMAND).frame, format)) for format in ("json", "parquet")),
]


@settings(max_examples=200)
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), st.binary(max_size=30)), min_size=1, max_size=3),
)
def test_damaged_and_random_bytes_are_refused_or_give_a_checked_table(seed, edits):
    name, data = seed[0], bytearray(seed[1])
    for share, length, junk in edits:
        at = int(share * len(data))
        data[at : at + length] = junk
    with suppress(InputError):
        frame = read_table(name, bytes(data)).frame
        assert frame.schema == TABLES[name].schema
        assert frame["quantity"].is_finite().fill_null(False).all()
