"""columns.md, "Writing": the dictionaries' entries, and then the rows."""

from collections.abc import Iterator
from itertools import repeat

import tracing
from notation import Buffer, reject_if
from stages.columns.fields import ColumnField, Field, HexText, Text
from stages.columns.layout import Layout

Entries = dict[int, list[bytes]]  # of each dictionary, by its column


class Values:
    """What is left of one column."""

    def __init__(self, layout: Layout, c: int, series: dict[int, list[int]]) -> None:
        self.c = c
        self.topic = "entry" if layout.columns[c].entry_count != 0 else "value"
        self.forms = layout.columns[c].forms
        self.text = Buffer(layout.columns[c].text, f"the text of column {c}")
        self.chosen: Iterator[int] = iter(series.get(2 * c + 1, repeat(0)))
        self.numbers = iter(series.get(2 * c + 2, []))

    def write_next(self, entries: Entries) -> bytes:
        index = next(self.chosen)
        form = self.forms[index]
        number = next(self.numbers) if form.has_number else 0
        value = b"".join(self.write(field, number, form.scale, entries) for field in form.fields)
        if tracing.on:
            shown = number if form.has_number else None
            tracing.show(self.topic, column=self.c, form=index, number=shown, length=len(value))
        return value

    def write(self, field: Field, number: int, scale: int, entries: Entries) -> bytes:
        match field:
            case bytes():
                return field
            case ColumnField(column):
                reject_if(not 0 <= number < len(entries.get(column, [])), "an entry is not there")
                return entries[column][number]
            case Text(terminator):
                return self.text.up_to(terminator)
            case HexText(length, upper):
                digits = self.text.take(length).hex().encode()
                return digits.upper() if upper else digits
        return field.write(number, scale)


def write_entries(layout: Layout, columns: list[Values], size: int) -> Entries:
    entries: Entries = {}
    total = 0
    for c, column in enumerate(layout.columns):
        entries[c] = []
        for index in range(column.entry_count):
            tracing.step = index
            entry = columns[c].write_next({})  # no entry may name another
            total += len(entry)
            reject_if(total > size, "the entries are larger than the output")
            entries[c].append(entry)
    return entries


def write_rows(layout: Layout, series: dict[int, list[int]], size: int) -> bytes:
    columns = [Values(layout, c, series) for c in range(len(layout.columns))]
    entries = write_entries(layout, columns, size)
    out = bytearray()
    for row, template in enumerate(series[0]):
        tracing.step = row
        for field in layout.templates[template].fields:
            out += field if isinstance(field, bytes) else columns[field.column].write_next(entries)
            reject_if(len(out) > size, "the output is too long")
    for column in columns:
        column.text.finish()
    return bytes(out)
