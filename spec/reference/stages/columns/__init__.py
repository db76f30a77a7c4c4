"""columns.md"""

import tracing
from notation import BitStream, Buffer, Variant, reject_if
from stages.columns.layout import Layout
from stages.columns.recipes import Recipes
from stages.columns.series import decode_series
from stages.columns.streams import Streams
from stages.columns.writing import write_rows

VARIANTS: list[Variant] = []


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    tracing.start("columns", size)
    fields = Buffer(head, "the head")
    row_count = fields.varint_in(0, size, "row_count")
    value_count = fields.varint_in(0, 2 * size, "value_count")
    template_count, column_count, escape_count = fields.varint(), fields.varint(), fields.varint()
    fields.finish()
    reject_if(len(parts) < 2, "there are fewer than two parts")
    script, extra_bits = Buffer(parts[0], "the script"), BitStream(parts[1], "the extra bits")
    streams = Streams(parts[2:])

    layout = Layout(script, streams, template_count, column_count)
    reject_if(layout.escapes != escape_count, "escape_count is not the number of escapes")
    recipes = Recipes(script, streams, extra_bits)
    values = decode_series(layout, recipes, row_count, value_count)
    script.finish()
    extra_bits.finish()
    streams.finish()
    return write_rows(layout, values, size)
