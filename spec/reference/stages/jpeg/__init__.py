"""jpeg.md. All blocks are decoded before any scan is written, which is plain but not frugal."""

import tracing
from notation import BitStream, Buffer, Variant, reject_if
from stages.jpeg.block import Lines
from stages.jpeg.headers import Picture
from stages.jpeg.model import Model
from stages.jpeg.numbers import Stream
from stages.jpeg.scans import ScanWriter
from stages.range_coder import RangeDecoder
from stages.splices import Splices

VARIANTS: list[Variant] = []


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    tracing.start("jpeg", size)
    reject_if(len(parts) != 2, "there are not exactly two parts")
    fields, rest, script = Buffer(head, "the head"), parts[0], Buffer(parts[1], "the script")
    splices = Splices(script, rest, size)
    pictures = read_pictures(script, rest, fields.varint())
    check_limits(pictures, size)
    all_lines = decode_streams(fields, pictures)
    fields.finish()

    made = bytearray()
    for picture, lines in zip(pictures, all_lines, strict=True):
        for scan in picture.scans:
            paddings, exceptions = script.sized(), script.sized()
            made += ScanWriter(picture, scan, paddings, exceptions).write_scan(lines)
            reject_if(len(made) > splices.made_size, "more is made than the splices take")
    script.finish()
    return splices.join(bytes(made))


def read_pictures(script: Buffer, rest: bytes, picture_count: int) -> list[Picture]:
    pictures: list[Picture] = []
    start = scans = 0
    for _ in range(picture_count):
        start += script.varint()
        reject_if(bool(pictures) and start < pictures[-1].end, "a picture starts inside another")
        scan_count = script.varint_in(1, 64, "scan_count")
        scans += scan_count
        reject_if(scans > 16384, "there are more than 16,384 scans")
        pictures.append(Picture(rest, start, scan_count))
    return pictures


def check_limits(pictures: list[Picture], size: int) -> None:
    blocks = scanned = 0
    for picture in pictures:
        reject_if(picture.row_blocks() > 16384, "a row has too many blocks")
        blocks += picture.rows * picture.row_blocks()
        for scan in picture.scans:
            members = [picture.components[member.component] for member in scan.members]
            scanned += picture.rows * picture.columns * sum(c.across * c.down for c in members)
    reject_if(blocks > 8 * size, "the pictures have too many blocks")
    reject_if(scanned > 64 * size, "the scans have too many blocks")


def decode_streams(head: Buffer, pictures: list[Picture]) -> list[list[Lines]]:
    """Gives the lines of each component of each picture."""
    all_lines: list[list[Lines]] = [[[] for _ in picture.components] for picture in pictures]
    for bands, choices, plain in read_streams(head, pictures):
        stream = Stream(RangeDecoder(choices), BitStream(plain, "a stream's plain bits"))
        model = Model(stream)
        for number, rows in bands:
            band = model.decode_band(pictures[number], rows)
            for lines, more in zip(all_lines[number], band, strict=True):
                lines += more
        stream.finish()
    return all_lines


Bands = list[tuple[int, int]]  # each a picture's number, and how many of its rows


def read_streams(head: Buffer, pictures: list[Picture]) -> list[tuple[Bands, bytes, bytes]]:
    streams = []
    number = row = 0
    while number < len(pictures):
        row_count = head.varint()
        reject_if(row_count == 0, "a stream has no rows")
        bands: Bands = []
        blocks = 0
        while row_count > 0:
            reject_if(number == len(pictures), "a stream has more rows than are left")
            picture = pictures[number]
            rows = min(row_count, picture.rows - row)
            bands.append((number, rows))
            blocks += rows * picture.row_blocks()
            row_count -= rows
            row += rows
            if row == picture.rows:
                number, row = number + 1, 0
        reject_if(blocks > 131072, "a stream has too many blocks")
        streams.append((bands, head.sized(), head.sized()))
    return streams
