"""The kernels that read ordinary rows of text, and that put their columns in order."""

import math
from typing import Any

import numpy as np

from dupin_ops.core.frame import Array
from dupin_ops.core.jit import inner_kernel, kernel, signed, unsigned
from dupin_ops.core.jit.simd import lowest_bit, matching_bytes
from dupin_ops.core.jit.unchecked import eight_bytes, element, put

NUMBER, LABEL, SKIP = 0, 1, 2
"""How to read a column."""
HASHES, FEW_LABELS = 2**52, 32

_POWERS = np.array([float(f"1e{power}") for power in range(280)])
_TENS = 10 ** np.arange(9)
_MOST_DIGITS = 18
_TAB, _LINE_FEED, _RETURN, _SPACE, _QUOTE, _HASH, _PLUS, _MINUS, _ZERO, _E = b'\t\n\r "#+-0e'
_EACH_BYTE = 0x0101010101010101
_HIGH_BITS = 0x80 * _EACH_BYTE - 2**64


@inner_kernel
def _append_digits(text: Array, at: int, digits: int) -> tuple[int, int]:
    """Return `digits` followed by those from `at`, which may overflow, and where they end.

    Up to eight are converted at once, by joining neighbours in a word to pairs, fours and eights.
    """
    while at + 8 <= len(text):
        word = eight_bytes(text, at) ^ _ZERO * _EACH_BYTE
        count = lowest_bit(((word + 0x76 * _EACH_BYTE) | word) & _HIGH_BITS) >> 3
        word = (word << (32 - 4 * count)) << (32 - 4 * count)
        word = (10 * word + (word >> 8)) & 0x00FF00FF00FF00FF
        word = (100 * word + (word >> 16)) & 0x0000FFFF0000FFFF
        word = (10_000 * word + (word >> 32)) & 0xFFFFFFFF
        digits, at = digits * element(_TENS, count) + word, at + count
        if count < 8:
            return digits, at
    while 0 <= element(text, at) - _ZERO <= 9:
        digits, at = 10 * digits + element(text, at) - _ZERO, at + 1
    return digits, at


@inner_kernel
def _leading_digits(text: Array, first: int, point: int, end: int) -> tuple[int, int]:
    """Return as many digits of a long number as fit, and their power of ten."""
    digits = exponent = 0
    for at in range(first, end):
        if at != point and digits < 900_000_000_000_000_000:
            digits, exponent = 10 * digits + element(text, at) - _ZERO, exponent - (at > point)
        else:
            exponent += at < point
    return digits, exponent


@inner_kernel
def _number(text: Array, at: int, point: int) -> tuple[float, int]:
    """Return the number that begins at `at` and its end, which is negative if there is none."""
    negative = element(text, at) == _MINUS
    first = at = at + (negative | (element(text, at) == _PLUS))
    digits = exponent = signed(0)
    while 0 <= element(text, at) - _ZERO <= 9:
        digits, at = 10 * digits + element(text, at) - _ZERO, at + 1
    whole = at
    if element(text, at) == point:
        digits, at = _append_digits(text, at + 1, digits)
        exponent = whole + 1 - at
    count = whole - first - exponent
    if count == 0:
        return 0.0, -1
    if count > _MOST_DIGITS:
        digits, exponent = _leading_digits(text, first, whole, at)
    if element(text, at) | 32 == _E:
        sign = -1 if element(text, at + 1) == _MINUS else 1
        first = at = at + 1 + (sign < 0 or element(text, at + 1) == _PLUS)
        power = 0
        while 0 <= element(text, at) - _ZERO <= 9 and power < 1000:
            power, at = 10 * power + element(text, at) - _ZERO, at + 1
        if at == first:
            return 0.0, -1
        exponent += sign * power
    if abs(exponent) >= len(_POWERS):
        return 0.0, -1
    scale = element(_POWERS, abs(exponent))
    value = digits / scale if exponent < 0 else digits * scale
    return -value if negative else value, at


@inner_kernel
def _label(text: Array, at: int, stop: int, other_stop: int) -> tuple[float, int]:
    """Return the FNV-1a hash of the text up to a stop or the end of the line, and where that is."""
    code, byte = unsigned(0), element(text, at)
    while byte != stop and byte != other_stop and byte != _LINE_FEED and byte != _RETURN:
        code, at = (code ^ unsigned(byte)) * unsigned(0x100000001B3), at + 1
        byte = element(text, at)
    return float(signed(code % unsigned(HASHES))), at


@inner_kernel
def _read_row(text: Array, at: int, modes: Array, separator: int, point: int, row: Array) -> int:
    """Fill `row` and return where the next line begins, or return -1 if this one is unusual."""
    spaced, tab = separator == _SPACE, _SPACE if separator == _TAB else _TAB
    for column in range(len(modes)):
        while element(text, at) == _SPACE or element(text, at) == tab:
            at += 1
        quoted = element(text, at) == _QUOTE
        first = at + quoted
        if element(modes, column) == NUMBER:
            value, at = _number(text, first, point)
        else:
            stop = _QUOTE if quoted else separator
            value, at = _label(text, first, stop, _TAB if spaced and not quoted else stop)
            if column == 0 and element(text, first) == _HASH:
                return -1
        if at <= first or (quoted and element(text, at) != _QUOTE):
            return -1
        put(row, column, value)
        at += quoted
        # Nearly every cell ends in a separator, and is followed by another at once.
        if (
            element(text, at) == separator
            and column + 1 < len(modes)
            and element(text, at + 1) > _SPACE
        ):
            at += 1
            continue
        if spaced and element(text, at) > _SPACE:
            return -1
        while element(text, at) in (_SPACE, tab, _RETURN):
            at += 1
        if not spaced and column + 1 < len(modes):
            if element(text, at) != separator:
                return -1
            at += 1
    while element(text, at) == separator or element(text, at) == _RETURN:
        at += 1
    return at + 1 if element(text, at) == _LINE_FEED else -1


@kernel(allocates=False)
def read_rows(
    text: Array,
    position: int,
    row: int,
    values: Array,
    starts: Array,
    modes: Array,
    separator: int,
    point: int,
) -> tuple[int, int]:
    """Fill `values` from `row` on; return the offset and row at the end or at an unusual line.

    The text ends in a line feed, at which every inner loop stops. A number of up to 15 digits and
    a small exponent is rounded exactly; others are within two units of the last place.
    """
    while position < len(text):
        at: Any = position
        while element(text, at) != _LINE_FEED and _is_blank(element(text, at)):
            at += 1
        if element(text, at) == _LINE_FEED:
            position = at + 1
            continue
        at = _read_row(text, position, modes, separator, point, values[unsigned(row)])
        if at < 0:
            break
        put(starts, row, position)
        position, row = at, row + 1
    return position, row


@inner_kernel
def _is_blank(byte: int) -> bool:
    return byte == _SPACE or _TAB <= byte <= _RETURN


@kernel(allocates=False)
def pass_lines(text: Array, start: int, wanted: int) -> tuple[int, int, int]:
    """Pass whole lines until `wanted` are not blank; return the end, those, and all passed."""
    end, rows, lines = start, 0, 0
    while rows < wanted:
        at = end
        while at < len(text) and element(text, at) != _LINE_FEED and _is_blank(element(text, at)):
            at += 1
        first = at
        while at + 64 <= len(text):
            passed = lowest_bit(matching_bytes(text, at, _LINE_FEED))
            at += passed
            if passed < 64:
                break
        while at < len(text) and element(text, at) != _LINE_FEED:
            at += 1
        if at == len(text):
            break
        end, rows, lines = at + 1, rows + (at > first), lines + 1
    return end, rows, lines


@kernel(allocates=False)
def sort_consecutive(
    values: Array, starts: Array, column: int, sorted_values: Array, sorted_starts: Array
) -> int:
    """Sort rows by the usual ids, which count up from some number. Return it, or else -1."""
    least, width = math.inf, values.shape[1]
    for row in range(len(values)):
        least = min(least, element(values, row * width + column))
        put(sorted_starts, row, -1)
    if not 0 <= least < 2**52:
        return -1
    first = signed(least)
    for row in range(len(values)):
        value = element(values, row * width + column)
        if not first <= value < first + len(values):
            return -1
        place = signed(value) - first
        if first + place != value or element(sorted_starts, place) >= 0:
            return -1
        put(sorted_starts, place, element(starts, row))
        for entry in range(width):
            put(sorted_values, place * width + entry, element(values, row * width + entry))
    return first


@kernel(allocates=False)
def copy_vectors(values: Array, x: int, y: int, z: int, vectors: Array) -> None:
    """Copy three columns into rows x 3. If `z` is negative, the third is zero."""
    for row in range(len(values)):
        at = row * values.shape[1]
        put(vectors, 3 * row, element(values, at + x))
        put(vectors, 3 * row + 1, element(values, at + y))
        put(vectors, 3 * row + 2, element(values, at + z) if z >= 0 else 0.0)


@kernel(allocates=False)
def number_labels(values: Array, column: int, inverse: Array, firsts: Array) -> int:
    """Number a column's distinct values as they come, until there are more than a few."""
    count, width = 0, values.shape[1]
    for row in range(len(values)):
        code, found = element(values, row * width + column), count
        # Trying them all is faster than stopping at a match, which the processor cannot foresee.
        for known in range(count):
            same = element(values, element(firsts, known) * width + column) == code
            found -= same * (count - known)
        put(inverse, row, found)
        if found == count:
            put(firsts, count, row)
            count += 1
            if count > FEW_LABELS:
                break
    return count
