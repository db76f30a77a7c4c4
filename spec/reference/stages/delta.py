"""delta.md"""

from typing import Literal

from notation import BitStream, Buffer, Variant, log2, reject_if, signed, unfold

VARIANTS: list[Variant] = []


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    fields = Buffer(head, "the head")
    mode = fields.u8()
    reject_if(mode > 15, "the mode has an unknown bit")
    width = (mode & 3) + 1
    byte_order: Literal["big", "little"] = "big" if mode & 4 else "little"
    split = mode & 8
    stride = fields.varint_in(1, 2**20, "stride")
    span = fields.varint_in(1, 2**28, "span")
    tap_count = fields.varint_in(0, 32, "tap_count")
    distances = [fields.varint_in(1, 2**20, "a distance") for _ in range(tap_count)]
    lead = fields.take(fields.varint_in(0, size, "the length of lead"))
    tail = fields.take((size - len(lead)) % width)
    weights = Buffer(fields.sized(), "weights")
    low_bits = BitStream(fields.rest(), "low_bits")

    bits = 8 * width
    count = (size - len(lead)) // width
    channels = stride if stride <= 8 else 1
    classes = 2 * bits + 4
    reject_if(len(parts) != (channels * classes if split else 1), "wrong number of parts")
    sources = [Buffer(part, "a part") for part in parts]

    samples: list[int] = []
    errors: list[int] = []
    for i in range(count):
        if i % span == 0:
            weight = [
                [unfold(weights.varint_in(0, 65535, "a weight")) for _ in distances]
                for _ in range(channels)
            ]
        channel = i % channels
        base = back(samples, stride)
        total = sum(
            w * signed(back(samples, distance) - base, max(bits, 16))
            for w, distance in zip(weight[channel], distances, strict=True)
        )

        if split:
            activity = back(errors, stride) + sum(back(errors, d) for d in distances)
            level = ((activity * (2048 // (tap_count + 1))) >> 8) + 2
            octave = log2(level)
            error_class = 2 * (octave - 1) + ((level >> (octave - 1)) & 1)
            low = max(0, error_class // 2 - 6)
            symbol = sources[channel * classes + error_class].u8()
            e = low_bits.bits(bits) if symbol == 255 else (symbol << low) + low_bits.bits(low)
        else:
            e = sources[0].unsigned(width)

        errors.append(e % (1 << bits))
        samples.append((base + ((total + 256) >> 9) + unfold(errors[i])) % (1 << bits))

    for source in sources:
        source.finish()
    weights.finish()
    low_bits.finish()
    return lead + b"".join(sample.to_bytes(width, byte_order) for sample in samples) + tail


def back(values: list[int], distance: int) -> int:
    return values[-distance] if distance <= len(values) else 0
