"""What calamine does not tell of an old xls workbook: formulas, errors and times of day.

The file is a compound file ([MS-CFB]) that holds one stream of BIFF8 records ([MS-XLS]).
"""

import struct
from collections.abc import Iterator

from duramen.io.tables.sheets import CLOCK_FORMATS, Extras, Place, is_clock_format

_BOF, _SHEET, _FORMAT, _STYLE, _RECALCULATED, _UNCALCULATED = 0x809, 0x85, 0x41E, 0xE0, 0x1C1, 0x5E
_FORMULA, _NUMBER, _RK, _SEVERAL_RK, _BOOLEAN_OR_ERROR = 0x06, 0x203, 0x27E, 0xBD, 0x205
_BIFF8 = b"\x00\x06"
# A stream shorter than this is kept in sectors of 64 bytes, inside the root's own stream.
_SHORT_STREAM, _SHORT_SECTOR = 4096, 64


def _integers(data: bytes) -> list[int]:
    return [value for (value,) in struct.iter_unpack("<i", data)]


def _chain(data: bytes, size: int, following: list[int], sector: int) -> bytes:
    """Join the sectors of a stream. A damaged file's chain may never end."""
    parts: list[bytes] = []
    while sector >= 0 and len(parts) * size < len(data):
        parts.append(data[sector * size : (sector + 1) * size])
        sector = following[sector]
    return b"".join(parts)


def _workbook_stream(raw: bytes) -> bytes:
    size = 1 << min(raw[30], 12)
    body = raw[size:]
    directory, _, _, short_table, _, more, _ = _integers(raw[48:76])
    sectors = _integers(raw[76:512])
    while more >= 0 and len(sectors) * size < len(raw):
        *listed, more = _integers(body[more * size : (more + 1) * size])
        sectors += listed
    following = _integers(b"".join(body[i * size : (i + 1) * size] for i in sectors if i >= 0))
    entries = list(struct.iter_unpack("<64s52xiI4x", _chain(body, size, following, directory)))
    for name, first, length in entries:
        if name.decode("utf-16-le", "replace").lower().startswith("workbook\0"):
            if length >= _SHORT_STREAM:
                return _chain(body, size, following, first)[:length]
            root = _chain(body, size, following, entries[0][1])
            short = _integers(_chain(body, size, following, short_table))
            return _chain(root, _SHORT_SECTOR, short, first)[:length]
    return b""


def _records(stream: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield each record's offset, type and content."""
    at = 0
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        yield at, kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _text(data: bytes) -> str:
    """Read the rest of a record as a string, after the byte that gives its characters' width."""
    return data[1:].decode("utf-16-le" if data[0] & 1 else "latin-1", "replace")


def _rk(value: int) -> float:
    """Unpack a number of 30 bits: an integer or the top of a double, perhaps times 100."""
    number = value >> 2 if value & 2 else struct.unpack("<d", struct.pack("<ii", 0, value & ~3))[0]
    return float(number / 100 if value & 1 else number)


def _numbers(kind: int, data: bytes) -> Iterator[tuple[Place, int, float]]:
    """Yield the place, style and value of each number in a record."""
    if kind == _NUMBER or (kind == _FORMULA and data[12:14] != b"\xff\xff"):
        row, column, style, value = struct.unpack_from("<HHHd", data)
        yield (row, column), style, value
    elif kind in (_RK, _SEVERAL_RK):
        row, first = struct.unpack_from("<HH", data)
        cells = data[4:10] if kind == _RK else data[4:-2]
        for column, (style, value) in enumerate(struct.iter_unpack("<Hi", cells), first):
            yield (row, column), style, _rk(value)


def _scan(stream: bytes) -> dict[str, Extras]:
    sheets: dict[str, Extras] = {}
    starts: dict[int, Extras] = {}
    clock_formats = set(map(int, CLOCK_FORMATS))
    formats: list[int] = []  # of each style
    extras, recalculated = Extras(), False
    for at, kind, data in _records(stream):
        if kind == _SHEET:
            starts[int.from_bytes(data[:4], "little")] = sheets[_text(data[7:])] = Extras()
        elif kind == _FORMAT and is_clock_format(_text(data[4:])):
            clock_formats.add(int.from_bytes(data[:2], "little"))
        elif kind == _STYLE:
            formats.append(int.from_bytes(data[2:4], "little"))
        elif kind == _RECALCULATED:  # only a program that can calculate writes this
            recalculated = True
        elif kind == _BOF and at in starts:
            extras = starts[at]
            extras.calculated = recalculated
        elif kind == _UNCALCULATED:
            extras.calculated = False
        elif kind == _BOOLEAN_OR_ERROR and data[7]:
            extras.errors.append(struct.unpack_from("<HH", data))
        elif kind == _FORMULA:
            is_error = data[12:14] == b"\xff\xff" and data[6] == 2
            (extras.errors if is_error else extras.formulas).append(struct.unpack_from("<HH", data))
        for place, style, value in _numbers(kind, data):
            if formats[style] in clock_formats:
                extras.clocks[place] = value
    for extras in sheets.values():
        for row, column in (*extras.errors, *extras.formulas, *extras.clocks):
            extras.reach(row, column, "the workbook")
    return sheets


def scan_xls(raw: bytes) -> dict[str, Extras]:
    """Return each sheet's extras; none if the workbook is from before 1997, or odd in any way."""
    try:
        stream = _workbook_stream(raw)
        return _scan(stream) if stream[4:6] == _BIFF8 else {}
    except (struct.error, IndexError, ValueError):
        return {}  # whether it can be read at all is for calamine to say
