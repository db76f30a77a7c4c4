"""chain.md: the chain and the tree of parts.

Each stage is a module of `stages` with a table VARIANTS and a function
decode(head, parts, size, one argument for each variant).
In the table, None stands for a flag bit that the page does not list.
"""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from notation import Buffer, Refuse, Reject, Variant, reject_if

STAGE_NAMES = {
    1: "huffman",
    2: "rle",
    3: "mtf",
    4: "bwt",
    5: "lzw",
    6: "lz77",
    7: "deflate",
    8: "dict",
    9: "arith",
    10: "ppm",
    11: "cm",
    12: "delta",
    13: "planes",
    14: "x86",
    16: "lzm",
    17: "arm64",
}


class Stage(NamedTuple):
    name: str
    decode: Callable[..., bytes]
    parameters: list[int]


class Node(NamedTuple):
    stage: Stage
    size: int
    head: bytes
    parts: "list[bytes | Node]"


def read_chain(buffer: Buffer) -> list[Stage]:
    stage_count = buffer.u8()
    reject_if(stage_count > 8, "a chain has more than 8 stages")
    return [read_stage(buffer) for _ in range(stage_count)]


def read_stage(buffer: Buffer) -> Stage:
    codec_id = buffer.u8()
    if codec_id not in STAGE_NAMES:
        raise Refuse(f"codec id {codec_id}")
    name = STAGE_NAMES[codec_id]
    module = import_module(f"stages.{name}")  # on demand, so that the reader starts quickly
    variants: list[Variant | None] = module.VARIANTS
    listed = {bit: variant for bit, variant in enumerate(variants) if variant is not None}

    variant_flags = buffer.u8()
    if variant_flags & ~sum(1 << bit for bit in listed):
        raise Refuse(f"variant flags {variant_flags:#04x} of {name}")
    parameters = []
    for bit, variant in listed.items():
        value = buffer.varint() if variant_flags >> bit & 1 else variant.default
        if value not in variant.values:
            raise Refuse(f"{name}:{variant.name}={value}")
        parameters.append(value)
    return Stage(name, module.decode, parameters)


def decode(stages: list[Stage], coded: bytes, raw_size: int) -> bytes:
    if not stages:
        reject_if(len(coded) != raw_size, "stored bytes are not of the raw size")
        return coded
    return decode_node(read_tree(stages, coded, raw_size))


def read_tree(stages: list[Stage], coded: bytes, raw_size: int) -> Node:
    """Reads the whole shape first, so that the limits hold before anything is decoded."""
    part_total = 0
    made_by = [0] * len(stages)

    def read_node(body: bytes, depth: int, size: int) -> Node:
        nonlocal part_total
        reject_if(size == 0, "a node has size 0")
        reject_if(depth == len(stages), "a node lies below the last stage")
        buffer = Buffer(body, "a node")
        node = Node(stages[depth], size, head=buffer.sized(), parts=[])
        part_count = buffer.varint()
        part_total += part_count
        reject_if(part_total > 1024, "a tree has more than 1,024 parts")
        for _ in range(part_count):
            part_size = buffer.varint_in(0, 2**28, "part_size")
            made_by[depth] += part_size
            reject_if(made_by[depth] > 3 * raw_size + 65536, "a stage's parts are too large")
            coded_size = buffer.varint()
            if coded_size == 0:
                node.parts.append(buffer.take(part_size))
            else:
                node.parts.append(read_node(buffer.take(coded_size), depth + 1, part_size))
        buffer.finish()
        return node

    return read_node(coded, 0, raw_size)


def decode_node(node: Node) -> bytes:
    parts = [decode_node(part) if isinstance(part, Node) else part for part in node.parts]
    try:
        out = node.stage.decode(node.head, parts, node.size, *node.stage.parameters)
        reject_if(len(out) != node.size, "the output has the wrong size")
    except Reject as fault:
        raise Reject(f"{node.stage.name}: {fault}") from None
    return out
