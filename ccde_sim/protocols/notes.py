"""Whole numbers as the bytes of a note. Notes are charged, so small numbers take one byte."""

from collections.abc import Iterable

# Each byte has seven bits of a number, lowest first. Its top bit says that more follow.
_MORE = 128
# All who hear a note read the same bytes, so protocols cache this many parsed notes.
NOTES_KEPT = 16


def pack_numbers(numbers: Iterable[int]) -> bytes:
    """The bytes of some numbers, each 0 or more."""
    note = bytearray()
    for number in numbers:
        rest = number
        while rest >= _MORE:
            rest, low = divmod(rest, _MORE)
            note.append(_MORE + low)
        note.append(rest)
    return bytes(note)


def unpack_numbers(note: bytes, count: int) -> tuple[list[int], bytes]:
    """The first `count` numbers of a note, and the bytes that follow them."""
    if len(note) >= count and note[:count].isascii():  # Each takes one byte.
        return list(note[:count]), note[count:]
    stream = iter(note)
    numbers = []
    for _ in range(count):
        number, scale = 0, 1
        while (byte := next(stream)) >= _MORE:
            number += (byte - _MORE) * scale
            scale *= _MORE
        numbers.append(number + byte * scale)
    return numbers, bytes(stream)
