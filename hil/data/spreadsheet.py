"""Tables of numbers as spreadsheets save them: any delimiter, a title, either decimal mark."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from fsw.config.errors import InputError
from fsw.config.text import read_text
from fsw.config.values import LARGEST

MAX_FILE_BYTES = 50_000_000
MAX_COLUMNS = 200
MAX_TITLE_ROWS = 100

_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_LEAST_CELLS = 6  # in a row of either kind of file


class Sheet:
    """Its header is the early row that, with some delimiter, has the most of the known columns."""

    def __init__(self, path: Path, is_known: Callable[[str], bool], needed: str) -> None:
        self.path, self._text = path, read_text(path, MAX_FILE_BYTES)
        self._marks: set[str] = set()
        self._delimiter, self.header_row, self.header = self._find_header(is_known, needed)
        self.names = [plain_name(cell) for cell in self.header]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row of data, as wide as the header, and numbered as a spreadsheet shows it."""
        width = len(self.header)
        for row, cells in islice(self._split(self._delimiter), self.header_row, None):
            if not any(cells) or cells == self.header or _is_comment(cells):
                continue
            if any(cells[width:]):
                is_comma = self._delimiter == ","
                advice = "a decimal comma or a label with a comma" if is_comma else "a stray one"
                raise InputError(
                    f"{self.path}: row {row} has more cells than the header. Look for {advice}."
                )
            yield row, cells + [""] * (width - len(cells))

    def number(self, row: int, at: int, cell: str) -> float:
        """With both a point and a comma in a file, one may be grouping digits."""
        text = cell
        if not _NUMBER.fullmatch(text):
            text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell)).strip("'=\"° \u200b")
            if not _NUMBER.fullmatch(text):
                found = f"is {cell[:40]!r}, which is not a number" if cell else "is empty"
                raise self._fault(row, at, f"{found}. Give a plain number, such as -0.012.")
        if mark := "." if "." in text else "," if "," in text else "":
            self._marks.add(mark)
        if len(self._marks) > 1:
            fault = f"is {cell[:40]!r}, and earlier numbers have the other decimal mark."
            raise self._fault(row, at, f"{fault} Use a point in all of them, or a comma in all.")
        if abs(value := float(text.replace(",", "."))) > LARGEST:
            raise self._fault(row, at, f"is {cell[:40]}, which is past the limit of {LARGEST:g}.")
        return value

    def _fault(self, row: int, at: int, what: str) -> InputError:
        return InputError(f"{self.path}: row {row}, column {self.names[at]} {what}")

    def _split(self, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        lines = io.StringIO(self._text)
        reader = csv.reader(
            (line.strip() + "\n" if delimiter == " " else line for line in lines),
            delimiter=delimiter,
            skipinitialspace=True,
        )
        row = 0
        try:
            for row, cells in enumerate(reader, 1):
                if any("\n" in cell and cell.count(delimiter) >= _LEAST_CELLS for cell in cells):
                    raise InputError(
                        f"{self.path}: row {row} opens a quote, and does not close it."
                    )
                yield row, [cell.strip() for cell in cells]
        except csv.Error as error:
            raise InputError(f"{self.path}: row {row + 1} cannot be read: {error}.") from None

    def _find_header(
        self, is_known: Callable[[str], bool], needed: str
    ) -> tuple[str, int, list[str]]:
        most, found, trouble = 0, None, None
        for delimiter in ",;\t| ":
            try:
                for row, cells in islice(self._split(delimiter), MAX_TITLE_ROWS):
                    names = {plain_name(cell) for cell in cells[: 2 * MAX_COLUMNS]}
                    if (known := sum(map(is_known, names))) > most:
                        most, found = known, (delimiter, row, cells)
            except InputError as error:
                trouble = trouble or error
        if found is None:
            raise trouble or InputError(f"{self.path} has no header row with the columns {needed}.")
        if any(found[2][MAX_COLUMNS:]):
            raise InputError(f"{self.path} has more than the limit of {MAX_COLUMNS} columns.")
        return found


def plain_name(cell: str) -> str:
    """`wx (rad/s)` and `Yaw [°]` name their columns too."""
    words = unicodedata.normalize("NFKC", cell[:100]).lower().replace("°", " deg")
    return "_".join(re.findall(r"[^\W_]+", words))


def _is_comment(cells: list[str]) -> bool:
    """A row that opens with # is a comment, unless that is only how its first cell begins."""
    if cells[0][:1] != "#":
        return False
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) < _LEAST_CELLS - 1
