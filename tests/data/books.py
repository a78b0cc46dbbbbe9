"""Writers of the smallest valid workbook in each format. Each takes sheets of rows by name."""

import struct
import zipfile
from xml.sax.saxutils import escape

import xlsxwriter


def xlsx(path, sheets, from_1904=False):
    options = {"default_date_format": "yyyy-mm-dd", "date_1904": from_1904}
    with xlsxwriter.Workbook(path, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for n, row in enumerate(rows):
                sheet.write_row(n, 0, row)
    return path


def ods(path, sheets, repeat=1):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{escape(value)}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return (
            f'<table:table-cell office:value-type="float" office:value="{value!r}" '
            f'table:number-columns-repeated="{repeat}"/>'
        )

    row_start = f'<table:table-row table:number-rows-repeated="{repeat}">'
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(f"{row_start}{''.join(map(cell, row))}</table:table-row>" for row in rows)
        + "</table:table>"
        for name, rows in sheets.items()
    )
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f"<office:spreadsheet>{tables}</office:spreadsheet>")
    return path


def xlsb(path, sheets):
    def record(kind, body=b""):
        def packed(n):
            return bytes([n]) if n < 128 else bytes([n & 127 | 128, n >> 7])

        return packed(kind) + packed(len(body)) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    listed, links = b"", ""
    with zipfile.ZipFile(path, "w") as book:
        for number, (name, rows) in enumerate(sheets.items(), 1):
            cells = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
            cells += record(145)
            for n, row in enumerate(rows):
                cells += record(0, struct.pack("<I", n) + bytes(13))
                for at, value in enumerate(row):
                    place = struct.pack("<2I", at, 0)
                    is_text = isinstance(value, str)
                    content = wide(value) if is_text else struct.pack("<d", value)
                    cells += record(6 if is_text else 5, place + content)
            book.writestr(f"xl/worksheets/sheet{number}.bin", cells + record(146))
            listed += record(156, struct.pack("<2I", 0, number) + wide(f"r{number}") + wide(name))
            links += (
                f'<Relationship Id="r{number}" Target="worksheets/sheet{number}.bin" Type="http://'
                'schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/>'
            )
        book.writestr("xl/workbook.bin", listed + record(144) + record(132))
        book.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{links}</Relationships>")
    return path


def xls(path, sheets, password=False, from_1904=False):
    def record(kind, body=b""):
        return struct.pack("<2H", kind, len(body)) + body

    def begin(kind):
        return record(0x809, struct.pack("<2H12x", 0x600, kind))

    ((name, rows),) = sheets.items()
    cells = b""
    for n, row in enumerate(rows):
        for at, value in enumerate(row):
            place = struct.pack("<3H", n, at, 0)
            if isinstance(value, str):
                text = struct.pack("<HB", len(value), 1) + value.encode("utf-16-le")
                cells += record(0x204, place + text)
            else:
                cells += record(0x203, place + struct.pack("<d", value))
    start = begin(5) + (record(0x2F, struct.pack("<H52x", 1)) if password else b"")
    start += record(0x22, struct.pack("<H", from_1904))
    title = struct.pack("<2x2B", len(name), 1) + name.encode("utf-16-le")
    listed = record(0x85, struct.pack("<I", len(start) + len(title) + 12) + title)
    stream = start + listed + record(0xA) + begin(0x10) + cells + record(0xA)
    path.write_bytes(_compound_file(stream))
    return path


def _compound_file(stream):
    """One stream of 4 to 63 kB, after a sector of allocations and a sector of names."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    sectors = -(-len(stream) // 512)
    chain = [0xFFFFFFFD, end, *range(3, sectors + 2), end]

    def entry(name, kind, child, first, size):
        links = (2 * len(name) + 2, kind, 1, free, free, child, first, size)
        return name.encode("utf-16-le").ljust(64, b"\0") + struct.pack("<H2B3I36xIQ", *links)

    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x10I", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0, 0
    )
    names = entry("Root Entry", 5, 1, end, 0) + entry("Workbook", 2, free, 2, len(stream))
    return (
        header.ljust(512, b"\xff")
        + struct.pack(f"<{len(chain)}I", *chain).ljust(512, b"\xff")
        + names.ljust(512, b"\0")
        + stream.ljust(512 * sectors, b"\0")
    )
