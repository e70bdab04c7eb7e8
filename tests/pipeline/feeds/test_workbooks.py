"""The workbooks that calamine reads."""

from datetime import date, datetime, time, timedelta

import pytest

from hazefield.pipeline.base.errors import FileError
from support.workbooks import ods, ods_cell, ods_row, xls

CELLS = [["date", "station", "value"], [date(2024, 1, 30), 7, 1.234]]
KINDS = pytest.mark.parametrize("workbook", [xls, ods])


@KINDS
def test_a_workbook_is_read_whole_or_not_at_all(days, read, workbook):
    raw = workbook(notes=[["Read me"]], data=[["Title"], [""], *CELLS, ["soon", "B", 2]])
    assert days(raw, problems=1) == [("7", "2024-01-30", 1.234)]
    assert read(raw).problems[0].line == 5
    for length in (10, len(raw) // 4):
        with pytest.raises(FileError, match="cut short"):
            days(raw[:length])


@KINDS
def test_its_times(days, workbook):
    start = datetime.fromisoformat("2024-01-30")
    whole = [[start + timedelta(hours=n), "A", n] for n in range(24)]
    across = [["station", "date", *map(time, range(24))], ["A", start.date(), *range(24)]]
    for rows in ([CELLS[0], *whole], across):
        assert days(workbook(data=rows)) == [("A", "2024-01-30", 11.5)]


def test_opendocuments_end_of_a_day(days):
    hours = [ods_row([date(2024, 1, 30), time(n % 24), "A", n]) for n in range(1, 25)]
    hours[-1] = hours[-1].replace("PT00H", "PT24H")
    raw = ods(data=[["date", "time", "station", "value"], *hours])
    assert days(raw) == [("A", "2024-01-30", 12.5)]


def test_a_sheets_name_says_its_pollutant(days):
    raw = xls(PM10=CELLS, NO2=[CELLS[0], [date(2024, 1, 30), 7, 80]])
    assert days(raw, sheet="*") == [("7", "2024-01-30", 1.234)]
    with pytest.raises(FileError, match="no pm10"):
        days(raw, sheet="NO2")


def test_a_small_file_that_repeats_a_cell_a_billion_times_is_refused(read):
    cell = ods_cell(1).replace(" ", ' table:number-columns-repeated="1000" ', 1)
    row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    with pytest.raises(FileError, match=r"too large|over the limit"):
        read(ods(data=[*CELLS, row]))
