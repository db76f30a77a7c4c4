"""columns.md, "Head and parts" and "Patterns": the templates and columns that start the script."""

from typing import NamedTuple

from notation import Buffer, Reject, reject_if
from stages.columns.fields import Address, ColumnField, Decimal, Field, Hex, HexText, Text, Time
from stages.columns.streams import Streams

ESCAPE = 0xFF


class Template(NamedTuple):
    fields: list[bytes | ColumnField]
    slots: list[int]  # the column of each


class Form(NamedTuple):
    scale: int
    fields: list[Field]
    has_number: bool


class Column(NamedTuple):
    entry_count: int
    forms: list[Form]
    text: bytes


class Layout:
    def __init__(
        self, script: Buffer, streams: Streams, template_count: int, column_count: int
    ) -> None:
        self.script = script
        self.column_count = column_count
        self.next_column = 0
        self.escapes = 0
        self.templates = [self.read_template() for _ in range(template_count)]
        self.columns = [self.read_column(streams) for _ in range(column_count)]
        for template in self.templates:
            for c in template.slots:
                reject_if(self.columns[c].entry_count != 0, "a slot names a dictionary")

    def read_template(self) -> Template:
        pattern = self.read_pattern(scale=0)
        fields = [field for field in pattern if isinstance(field, bytes | ColumnField)]
        reject_if(len(fields) < len(pattern), "a template has a field that only a form may have")
        slots = [field.column for field in fields if isinstance(field, ColumnField)]
        return Template(fields, slots)

    def read_column(self, streams: Streams) -> Column:
        entry_count, form_count = self.script.varint(), self.script.varint()
        reject_if(form_count == 0, "a column has no form")
        forms = [self.read_form() for _ in range(form_count)]
        text = b""
        if any(isinstance(field, Text | HexText) for form in forms for field in form.fields):
            text_stream = streams.named_in(self.script)
            text = text_stream.take(self.script.varint())
        return Column(entry_count, forms, text)

    def read_form(self) -> Form:
        scale = self.script.u8()
        reject_if(scale > 18, "a scale is above 18")
        fields = self.read_pattern(scale)
        reject_if(len(fields) > 32, "a form has more than 32 fields")
        has_number = any(not isinstance(field, bytes | Text | HexText) for field in fields)
        return Form(scale, fields, has_number)

    def read_pattern(self, scale: int) -> list[Field]:
        fields: list[Field] = []
        while True:
            if literal := self.script.up_to(ESCAPE):
                fields.append(literal)
            self.escapes += 1
            code = self.script.u8()
            if code == 0:
                return fields
            fields.append(self.read_field(code, scale))

    def read_field(self, code: int, scale: int) -> Field:
        match code:
            case 1:
                return bytes([ESCAPE])
            case 2:
                column = self.next_column + self.script.signed()
                reject_if(not 0 <= column < self.column_count, "a column is not there")
                self.next_column = column + 1
                return ColumnField(column)
            case 3:
                return Text(terminator=self.script.u8())
            case 4:
                length, upper = self.script.take(2)
                reject_if(upper > 1, "upper is above 1")
                return HexText(length, upper)
            case 5:
                width, fraction_width, point, separator = self.script.take(4)
                reject_if(width > 20, "a width is above 20")
                reject_if(fraction_width > scale, "a fraction_width is above the scale")
                return Decimal(width, fraction_width, point, separator)
            case 6:
                width, upper = self.script.take(2)
                reject_if(width > 20, "a width is above 20")
                reject_if(upper > 1, "upper is above 1")
                return Hex(width, upper)
            case 7:
                unit, width = self.script.take(2)
                reject_if(unit > 7, "a unit is above 7")
                reject_if(width > (scale if unit == 6 else 4), "a time is too wide")
                return Time(unit, width)
            case 8:
                return Address()
        raise Reject(f"a pattern has the code {code}")
