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
    18: "jpeg",
    19: "inflate",
    20: "regions",
    21: "floats",
    22: "columns",
    23: "base64",
    24: "indent",
}
WITH_BRANCHES = {"inflate", "regions", "floats", "columns", "base64"}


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


class Totals:
    """What is limited over the whole frame."""

    def __init__(self, raw_size: int) -> None:
        self.parts = 0
        self.branch_bytes = 0
        self.most_branch_bytes = min(256 * raw_size + 65536, 2**29)


class Tree:
    """The tree of a frame or of one branch. `nesting` counts the branches that it lies in."""

    def __init__(self, stages: list[Stage], raw_size: int, totals: Totals, nesting: int) -> None:
        self.stages = stages
        self.raw_size = raw_size
        self.totals = totals
        self.nesting = nesting
        self.parts = 0
        self.made_by = [0] * len(stages)

    def read_node(self, body: bytes, depth: int, size: int) -> Node:
        reject_if(size == 0, "a node has size 0")
        reject_if(depth == len(self.stages), "a node lies below the last stage")
        buffer = Buffer(body, "a node")
        node = Node(self.stages[depth], size, head=buffer.sized(), parts=[])
        part_count = buffer.varint()
        self.parts += part_count
        self.totals.parts += part_count
        reject_if(self.parts > 1024, "a tree has more than 1,024 parts")
        reject_if(self.totals.parts > 16384, "a frame has more than 16,384 parts")
        read = self.read_branch if node.stage.name in WITH_BRANCHES else self.read_part
        for _ in range(part_count):
            node.parts.append(read(buffer, depth, buffer.varint_in(0, 2**28, "part_size")))
        buffer.finish()
        return node

    def read_part(self, buffer: Buffer, depth: int, part_size: int) -> bytes | Node:
        self.made_by[depth] += part_size
        reject_if(self.made_by[depth] > 3 * self.raw_size + 65536, "a stage's parts are too large")
        coded_size = buffer.varint()
        if coded_size == 0:
            return buffer.take(part_size)
        return self.read_node(buffer.take(coded_size), depth + 1, part_size)

    def read_branch(self, buffer: Buffer, depth: int, part_size: int) -> bytes | Node:
        totals = self.totals
        totals.branch_bytes += part_size
        reject_if(totals.branch_bytes > totals.most_branch_bytes, "the branches are too large")
        reject_if(self.nesting == 4, "a branch lies inside four others")
        coded_size = buffer.varint()
        if coded_size == 0:
            return buffer.take(part_size)
        body = Buffer(buffer.take(coded_size), "a branch")
        stages = read_chain(body) or self.stages[depth + 1 :]
        branch = Tree(stages, part_size, totals, self.nesting + 1)
        return branch.read_node(body.rest(), 0, part_size)


def decode(stages: list[Stage], coded: bytes, raw_size: int) -> bytes:
    if not stages:
        reject_if(len(coded) != raw_size, "stored bytes are not of the raw size")
        return coded
    # The whole shape is read first, so that the limits hold before anything is decoded.
    tree = Tree(stages, raw_size, Totals(raw_size), nesting=0)
    return decode_node(tree.read_node(coded, 0, raw_size))


def decode_node(node: Node) -> bytes:
    parts = [decode_node(part) if isinstance(part, Node) else part for part in node.parts]
    try:
        out = node.stage.decode(node.head, parts, node.size, *node.stage.parameters)
        reject_if(len(out) != node.size, "the output has the wrong size")
    except Reject as fault:
        raise Reject(f"{node.stage.name}: {fault}") from None
    return out
