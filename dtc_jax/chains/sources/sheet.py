"""The `Sheet`: the rows of cells that the reader of every file format returns."""

from typing import Any, NamedTuple


class Sheet(NamedTuple):
    """The cells of one text file, worksheet or frame. A cell holds text, a number or a date."""

    name: str  # the name of the file
    rows: list[list[Any]]
    tab: str = ""  # the name of the worksheet, in a workbook
    delimiter: str = ""  # in a text file
    optional: bool = False  # it is part of a folder, archive or workbook, so need not hold quotes
    truncated: bool = False  # the file ends in the middle of its last row

    @property
    def label(self) -> str:
        """The file and the worksheet, as messages name them."""
        return f"{self.name!r}, sheet {self.tab!r}" if self.tab else repr(self.name)
