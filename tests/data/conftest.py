import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from runoff import DataWarning, Triangle, read_triangle

NAN = np.nan


@pytest.fixture(autouse=True)
def unexpected_data_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        yield


@pytest.fixture(scope="session")
def inputs():
    return Path(__file__).parent / "inputs"


@pytest.fixture(scope="session")
def clean():
    """The paid triangle that most files in `inputs` hold, typed out so that no reader is involved."""
    return Triangle(
        origins=pd.date_range("2019", periods=6, freq="YS"),
        ages=[12, 24, 36, 48, 60, 72],
        paid=[
            [1210, 2655, 3480, 3925, 3890, 4065],
            [1335, 2790, 3795, 4240, 4455, NAN],
            [1180, 2610, 3370, 3860, NAN, NAN],
            [1490, 3205, 4310, NAN, NAN, NAN],
            [1565, 3420, NAN, NAN, NAN, NAN],
            [1720, NAN, NAN, NAN, NAN, NAN],
        ],
        origin_months=12,
        development_months=12,
        valuation="2024-12-31",
    )


@pytest.fixture(scope="session")
def full(inputs):
    """The same with reported and premium."""
    return read_triangle(inputs / "clean.csv")


@pytest.fixture
def long(inputs):
    return pd.read_csv(inputs / "clean.csv")


@pytest.fixture(scope="session")
def read():
    """Read text, in which " / " ends a line."""
    return lambda text, **options: read_triangle(io.StringIO(text.replace(" / ", "\n")), **options)


@pytest.fixture(scope="session")
def workbook():
    """Make an .xlsx file in memory from the rows of each sheet."""

    def make(hidden=(), **sheets):
        file = io.BytesIO()
        with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yyyy", "in_memory": True}) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for number, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                    for column, cell in enumerate(row):
                        if str(cell).startswith("#"):
                            sheet.write_formula(number, column, "=NA()", None, cell)
                        else:
                            sheet.write(number, column, cell)
                if name in hidden:
                    sheet.hide()
        file.seek(0)
        return file

    return make
