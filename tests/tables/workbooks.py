"""Workbooks written cell by cell. Each writer takes {sheet: {(row, column): value}}, counted from 0.

A value of None is a cell with a format and nothing in it.
"""

import itertools
import struct
import zipfile

import openpyxl

ROWS = [["id", "day", "y"], *([row // 3, row % 3, row + 0.5] for row in range(5))]
VISITS = {(row, column): value for row, cells in enumerate(ROWS) for column, value in enumerate(cells)}
_RELATIONSHIPS = "http://schemas.openxmlformats.org/package/2006/relationships"
_WORKSHEET = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for (row, column), value in cells.items():
            sheet.cell(row + 1, column + 1, value).number_format = "0.0"
    with path.open("wb") as file:
        book.save(file)


def write_ods(path, sheets):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        held = 'table:style-name="bold"' if value is None else f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {held}/>"

    xml = ""
    for name, cells in sheets.items():
        xml, next_row = f'{xml}<table:table table:name="{name}">', 0
        for row, placed in by_row(cells):
            if gap := row - next_row:
                xml += f'<table:table-row table:number-rows-repeated="{gap}"><table:table-cell/></table:table-row>'
            xml, next_row, next_column = f"{xml}<table:table-row>", row + 1, 0
            for (_, column), value in placed:
                if gap := column - next_column:
                    xml += f'<table:table-cell table:number-columns-repeated="{gap}"/>'
                xml, next_column = xml + cell(value), column + 1
            xml += "</table:table-row>"
        xml += "</table:table>"
    spaces = (
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"' for each in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>{xml}"
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    write_zip(path, {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def write_xlsb(path, sheets, short=False):
    """With `short`, a cell that follows another does not state its column."""

    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    members, listed, links = {}, b"", ""
    for place, (name, cells) in enumerate(sheets.items(), 1):
        listed += record(156, struct.pack("<II", 0, place) + text(f"rId{place}") + text(name))
        links += f'<Relationship Id="rId{place}" Type="{_WORKSHEET}" Target="worksheets/sheet{place}.bin"/>'
        content = record(129) + record(148, bytes(16)) + record(145)
        for row, placed in by_row(cells):
            content += record(0, struct.pack("<I", row) + bytes(13))
            for (_, column), value in placed:
                kind = 1 if value is None else 6 if isinstance(value, str) else 5
                body = bytes(4) + (b"" if kind == 1 else text(value) if kind == 6 else struct.pack("<d", value))
                is_short = short and (row, column - 1) in cells
                content += record(kind + 11, body) if is_short else record(kind, struct.pack("<I", column) + body)
        members[f"xl/worksheets/sheet{place}.bin"] = content + record(146) + record(130)
    members["xl/workbook.bin"] = record(131) + record(143) + listed + record(144) + record(157, bytes(26)) + record(132)
    members["xl/_rels/workbook.bin.rels"] = f'<Relationships xmlns="{_RELATIONSHIPS}">{links}</Relationships>'
    write_zip(path, members)


def by_row(cells):
    return itertools.groupby(sorted(cells.items()), lambda cell: cell[0][0])


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
