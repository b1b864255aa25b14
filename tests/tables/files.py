"""Making files and reading them back."""

import io
import zipfile

import pytest
import xlsxwriter

from stocknorm.errors import InputError
from stocknorm.reading import read_table


def read(table, source, **options):
    return read_table(table, source.encode() if isinstance(source, str) else source, options)


def rows(table, source, names, **options):
    return read(table, source, **options).frame.select(names.split()).rows()


def column(table, source, name, **options):
    return read(table, source, **options).frame[name].to_list()


def refusal(table, source, **options):
    with pytest.raises(InputError) as caught:
        read(table, source, **options)
    return caught.value


def places(error):
    return [(fault.row, fault.column, fault.value) for fault in error.faults]


def workbook(sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd", "strings_to_formulas": False}) as book:
        for name, lines in sheets.items():
            sheet = book.add_worksheet(name)
            for number, line in enumerate(lines):
                sheet.write_row(number, 0, line)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()
