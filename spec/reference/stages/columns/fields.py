"""columns.md, "Patterns" and "Writing": the kinds of field, and how each shows a number.

A literal is plain `bytes`.
"""

from datetime import datetime, timedelta
from typing import NamedTuple

MONTHS = b"Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()
SECONDS_IN_400_YEARS = 146097 * 86400


def digits(x: int, width: int, style: str = "d") -> bytes:
    return (format(x, style) if x != 0 else "").zfill(width).encode()


class ColumnField(NamedTuple):
    column: int


class Text(NamedTuple):
    terminator: int


class HexText(NamedTuple):
    length: int
    upper: int


class Decimal(NamedTuple):
    width: int
    fraction_width: int
    point: int
    separator: int

    def write(self, number: int, scale: int) -> bytes:
        whole = digits(abs(number) // 10**scale, self.width)
        if self.separator != 0:
            for place in range(len(whole) - 3, 0, -3):
                whole = whole[:place] + bytes([self.separator]) + whole[place:]
        fraction = digits(abs(number) % 10**scale, scale)
        fraction = fraction.rstrip(b"0").ljust(self.fraction_width, b"0")
        sign = b"-" if number < 0 else b""
        point = bytes([self.point]) if fraction else b""
        return sign + whole + point + fraction


class Hex(NamedTuple):
    width: int
    upper: int

    def write(self, number: int, scale: int) -> bytes:
        return digits(number % 2**64, self.width, "X" if self.upper else "x")


class Time(NamedTuple):
    unit: int
    width: int

    def write(self, number: int, scale: int) -> bytes:
        if self.unit == 6:
            return digits(number % 10**scale // 10 ** (scale - self.width), self.width)
        # `datetime` ends with the year 9999, but the calendar repeats every 400 years.
        cycles, seconds = divmod(number // 10**scale, SECONDS_IN_400_YEARS)
        moment = datetime(1970, 1, 1) + timedelta(seconds=seconds)
        if self.unit == 7:
            return MONTHS[moment.month - 1]
        year = (moment.year + 400 * cycles) % 10**self.width
        units = year, moment.month, moment.day, moment.hour, moment.minute, moment.second
        return digits(units[self.unit], self.width)


class Address:
    def write(self, number: int, scale: int) -> bytes:
        return b".".join(digits(byte, 1) for byte in (number % 2**32).to_bytes(4, "big"))


Field = bytes | ColumnField | Text | HexText | Decimal | Hex | Time | Address
