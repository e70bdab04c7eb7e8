"""Rows as the bytes of an .xls or .ods workbook."""

import io
import zipfile
from datetime import date, datetime, time
from xml.sax.saxutils import escape, quoteattr

import xlwt

ODS = "application/vnd.oasis.opendocument.spreadsheet"
FORMATS = {date: "DD/MM/YYYY", datetime: "DD/MM/YYYY hh:mm", time: "hh:mm"}


def xls(**sheets):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    styles = {kind: xlwt.easyxf(num_format_str=text) for kind, text in FORMATS.items()}
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for position, cell in enumerate(row):
                sheet.write(
                    number, position, cell, styles.get(type(cell), xlwt.Style.default_style)
                )
    book.save(buffer)
    return buffer.getvalue()


def ods(**sheets):
    """A row that is text is taken as its XML."""
    tables = "".join(
        f"<table:table table:name={quoteattr(name)}>{''.join(map(ods_row, rows))}</table:table>"
        for name, rows in sheets.items()
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", ODS)
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{tables}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return buffer.getvalue()


def ods_row(row):
    if isinstance(row, str):
        return row
    return f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>"


def ods_cell(cell):
    if isinstance(cell, date):
        typed = f'"date" office:date-value="{cell.isoformat()}"'
    elif isinstance(cell, time):
        typed = f'"time" office:time-value="PT{cell:%HH%MM%SS}"'
    else:
        typed = '"string"' if isinstance(cell, str) else f'"float" office:value="{cell}"'
    text = f"<text:p>{escape(str(cell))}</text:p>"
    return f"<table:table-cell office:value-type={typed}>{text}</table:table-cell>"
