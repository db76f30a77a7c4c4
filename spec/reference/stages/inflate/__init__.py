"""inflate.md"""

import tracing
from notation import Buffer, Variant, reject_if
from stages.inflate.blocks import Blocks
from stages.inflate.script import read_streams
from stages.inflate.search import Search
from stages.inflate.writer import Writer
from stages.range_coder import RangeDecoder
from stages.splices import Splices

VARIANTS: list[Variant] = []


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    tracing.start("inflate", size)
    reject_if(len(parts) < 2, "there are fewer than two parts")
    fields, script = Buffer(head, "the head"), Buffer(parts[1], "the script")
    splices = Splices(script, parts[0], size)
    stream_count = fields.varint()
    coder = RangeDecoder(fields.rest())
    blocks = Blocks(coder)
    writer = Writer()

    for stream in read_streams(script, stream_count, parts[2:]):
        search = Search(stream.content, stream.window, stream.method)
        writer.write(stream.lead, stream.lead.bit_length() - 1)
        is_last = False
        while not is_last:
            block, is_last = blocks.decode_block(search)
            writer.write_block(block, is_final=is_last and not stream.is_cut)
            # Empty blocks cost next to nothing, so only this ends a stream of them in time.
            reject_if(len(writer.made) > splices.made_size, "more is made than the splices take")
        if stream.is_cut:
            writer.drop_unfinished_byte()
        else:
            writer.finish_byte(blocks.decode_padding())
    script.finish()
    coder.finish()
    return splices.join(bytes(writer.made))
