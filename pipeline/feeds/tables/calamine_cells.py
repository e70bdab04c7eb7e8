"""A program that turns an .xls, .xlsb or .ods workbook into its sheets' cells.

It runs in a process of its own, since a damaged file can make calamine abort the one that it is in.
The workbook comes on standard input, and a pickle leaves on standard output: for each sheet its
name, whether it is visible, and its rows. It imports nothing of hazefield, to start quickly.
"""

import io
import pickle
import resource
import sys
from contextlib import suppress

import python_calamine as calamine

MOST_BYTES = 4 << 30
TOO_LARGE = 3


def main(most_cells: int) -> int:
    """Give the exit status."""
    with suppress(ValueError):  # the limit is lower already
        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    book = calamine.load_workbook(io.BytesIO(sys.stdin.buffer.read()))
    sheets = []
    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            if (sheet.total_height + 1) * (sheet.total_width + 1) > most_cells:
                return TOO_LARGE
            is_visible = about.visible == calamine.SheetVisibleEnum.Visible
            sheets.append((about.name, is_visible, sheet.to_python(skip_empty_area=False)))
    pickle.dump(sheets, sys.stdout.buffer)
    return 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
