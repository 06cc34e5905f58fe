"""The sheet of a workbook that holds a table, with its cells as text."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from mcdist.text.tables.cells import Stored
from mcdist.text.tables.header import Header, best_of, offered
from mcdist.text.tables.splitting import Row, filled
from mcdist.util import checks, headings
from mcdist.util.display import listed

STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of a zip archive, and of an old .xls
UNCALCULATED = "=(never calculated)"  # stands for a formula whose value was not saved

_NAMED = re.compile(r"(.+?\.(?:xls[xmb]?|ods))#(.+)", re.IGNORECASE | re.DOTALL)
_SPECIAL = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")
_PLACE = re.compile(r"([A-Z]+)([0-9]+)")


def file_and_sheet(path: Path) -> tuple[Path, str | None]:
    """A path such as runs.xlsx#May names a sheet."""
    match = _NAMED.fullmatch(str(path))
    return (Path(match[1]), match[2]) if match and not path.exists() else (path, None)


def read_sheet(
    path: Path, data: bytes, sheet: str | None, needed: Sequence[str]
) -> tuple[Header | None, list[Row]]:
    """The header and all rows of the named sheet, or of the one that has the `needed` columns."""
    sheets, hidden = _sheets(path, data, sheet)
    headers = {name: best_of(offered(rows, ";"), needed) for name, rows in sheets.items()}
    counts = {name: header.count(needed) for name, header in headers.items() if header}
    if not counts:
        return None, []
    best = [name for name, count in counts.items() if count == max(counts.values())]
    best = [name for name in best if _has_rows(sheets[name], headers[name])] or best
    shown = [name for name in best if name not in hidden]
    if counts[best[0]] == len(set(map(headings.loose, needed))) and len(shown) != 1:
        which = f"the sheets {listed(shown, 12)}" if shown else f"the hidden sheet {best[0]}"
        raise ValueError(
            f"{path} has {listed(list(needed))} in {which}. Name the one that you mean, as in "
            f'"{path.name}#{(shown or best)[0]}".'
        )
    name = (shown or best)[0]
    rows = sheets[name]
    for line, column, text in _cells_without_values(data, name):
        rows.extend(Row(more, []) for more in range(len(rows) + 1, line + 1))
        cells = rows[line - 1].cells
        cells.extend([""] * (column + 1 - len(cells)))
        cells[column] = text
    return headers[name], rows


def _has_rows(rows: list[Row], header: Header | None) -> bool:
    return header is not None and any(filled(row.cells) for row in rows[header.line :])


def _sheets(path: Path, data: bytes, only: str | None) -> tuple[dict[str, list[Row]], set[str]]:
    """The rows of each sheet, and the names of those that are hidden."""
    import python_calamine as calamine

    try:
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            tables = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
            names = [sheet.name for sheet in tables]
            hidden = {s.name for s in tables if s.visible != calamine.SheetVisibleEnum.Visible}
            if only is not None:
                place = headings.match(names, [only], path)[0]
                if place is None:
                    raise ValueError(f"{path}: {checks.unknown('sheet', only, names)}")
                names, hidden = [names[place]], set()
            return {name: _rows(book.get_sheet_by_name(name)) for name in names}, hidden
    except calamine.CalamineError as error:
        raise ValueError(
            f"{path} is not a text file, nor a workbook that can be opened ({error}). Save it as "
            "CSV, or as .xlsx without a password."
        ) from None


def _rows(sheet: Any) -> list[Row]:
    values = sheet.to_python(skip_empty_area=False)
    return [Row(line, list(map(_text, row))) for line, row in enumerate(values, 1)]


def _text(value: object) -> str:
    """A number keeps all its digits, whatever its format shows. A date is no number."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Stored(repr(value).removesuffix(".0"))
    return str(value)


def _cells_without_values(data: bytes, sheet: str) -> Iterator[tuple[int, int, str]]:
    """The line, column and text of each error and uncalculated formula in an .xlsx sheet.

    The library gives both as empty cells, which would pass for runs that are not yet made.
    """
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        content = archive.read(_part(archive, book, sheet))
    if not _SPECIAL.search(content):
        return
    formulas: list[tuple[int, int, str | None]] = []
    for line, column, cell in _cells(content):
        value = cell.findtext("{*}v")
        if cell.get("t") == "e":
            yield line, column, value or "#N/A"
        elif cell.find("{*}f") is not None and (value or cell.get("t") not in ("str", "inlineStr")):
            formulas.append((line, column, value))
    # Some libraries save 0 for every formula, and ask the spreadsheet to calculate on opening.
    asks = any(item.get("fullCalcOnLoad") in ("1", "true") for item in book.iterfind("{*}calcPr"))
    placeholders = asks and all(value == "0" for _, _, value in formulas)
    for line, column, value in formulas:
        if placeholders or not value:
            yield line, column, UNCALCULATED


def _part(archive: zipfile.ZipFile, book: ElementTree.Element, sheet: str) -> str:
    """The name of a sheet's file in the archive."""
    entry = next(item for item in book.iterfind(".//{*}sheet") if item.get("name") == sheet)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    wanted = f"xl/{target.removeprefix('/').removeprefix('xl/')}".casefold()
    return next(name for name in archive.namelist() if name.casefold() == wanted)


def _cells(content: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """Each cell with its line and column. One that states no place follows the one before."""
    line = 0
    for _, row in ElementTree.iterparse(io.BytesIO(content)):
        if not row.tag.endswith("}row") or row.find("{*}c") is None:
            continue
        line, column = int(row.get("r", line + 1)), -1
        for cell in row.iterfind("{*}c"):
            place = _PLACE.fullmatch(cell.get("r", ""))
            column = _column(place[1]) if place else column + 1
            yield line, column, cell
        row.clear()


def _column(letters: str) -> int:
    """0 for A, and 26 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
