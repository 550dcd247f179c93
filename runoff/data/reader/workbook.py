"""From the bytes of an Excel or OpenDocument workbook to a grid for each sheet."""

import io
import re
from pathlib import PurePosixPath
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from runoff.data.reader import limits
from runoff.data.reader.grid import Grid, column_number, listed, no_such, show, tidy_cell
from runoff.data.reader.options import FileOptions, Journal, as_names
from runoff.errors import InputError

_CELL = rb"<(?:\w+:)?c\s"
_ADDRESS = re.compile(_CELL + rb"""[^>]*?\br=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""")
_ERROR = re.compile(
    _CELL + rb"""(?=[^>]*\bt=["']e["'])[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>.*?v>(#[^<]*)<""", re.DOTALL
)


def read_workbook(name: str, data: bytes, options: FileOptions, journal: Journal) -> list[Grid]:
    """The sheets that the options name, or else all the visible ones."""
    try:
        archive = ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive:
            limits.check(name, "bytes when unpacked", sum(part.file_size for part in archive.infolist()))
        parts = _sheet_parts(archive) if archive else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return [
            _read_sheet(name, book, sheet, archive.read(parts[sheet]) if archive and parts else b"")
            for sheet in _chosen(name, book, options, journal)
        ]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the Rust parser is not an Exception.
        raise InputError(
            f"{name} cannot be opened as a workbook: it is damaged, has a password, or is another kind of "
            "archive. Save it again as .xlsx or CSV."
        ) from None


def _chosen(name: str, book: CalamineWorkbook, options: FileOptions, journal: Journal) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    known = {sheet.name.casefold(): sheet.name for sheet in sheets}
    if asked := as_names(options.sheet):
        for sheet in asked:
            if sheet.casefold() not in known:
                raise no_such(name, "sheet", sheet, known.values())
        return list(dict.fromkeys(known[sheet.casefold()] for sheet in asked))
    hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
    if len(hidden) == len(sheets):
        raise InputError(f"{name} has no visible sheet. Name a hidden one with sheet=.")
    if hidden:
        journal.note(f"hidden sheets left out: {listed(map(show, hidden))}")
    return [sheet.name for sheet in sheets if sheet.name not in hidden]


def _sheet_parts(archive: ZipFile) -> dict[str, str]:
    """Where the XML of each sheet is, if the archive is an .xlsx file."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): str(PurePosixPath("/xl", link.get("Target", "")))[1:] for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {
        sheet.get("name", ""): targets[value]
        for sheet in sheets
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def _read_sheet(name: str, book: CalamineWorkbook, sheet: str, xml: bytes) -> Grid:
    """The parser fills the whole rectangle and gives #REF! as a blank, so the XML is searched for both."""
    where, cure = f"{name}, sheet {show(sheet)}", "Clear the cells far from the data, or choose with sheet=."
    height, letters = 0, set()
    for match in _ADDRESS.finditer(xml):
        letters.add(match[1])
        height = max(height, int(match[2]))
    width = max((column_number(column.decode().upper()) for column in letters), default=0)
    limits.check(where, "cells on a sheet", height * width, cure)
    parsed = book.get_sheet_by_name(sheet)
    last_row, last_column = parsed.end or (0, 0)
    limits.check(where, "cells on a sheet", (last_row + 1) * (last_column + 1), cure)
    limits.check(where, "columns", last_column + 1, cure)
    rows: list[list[Any]] = parsed.to_python(skip_empty_area=False)
    for row in rows:
        row[:] = map(tidy_cell, row)
    if re.search(rb"""t=["']e["']""", xml):
        for column, number, error in _ERROR.findall(xml):
            rows[int(number) - 1][column_number(column.decode()) - 1] = error.decode()
    return Grid(name, pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1), dtype=object), sheet=sheet)
