"""cm.md, "The code tree"."""

from typing import NamedTuple

from notation import reject_if


class Fork(NamedTuple):
    number: int
    child: "list[Fork | int]"  # a leaf is its symbol


class CodeTree:
    def __init__(self, depths: bytes) -> None:
        reject_if(len(depths) not in (0, 128), "depths is neither empty nor 128 bytes")
        self.depth = [half for byte in depths for half in (byte & 15, byte >> 4)] or [8] * 256
        self.leaves = [symbol for symbol in range(256) if self.depth[symbol] != 0]
        self.path_of: list[list[int]] = [[] for _ in range(256)]
        self.forks = 0
        self.root = self.grow([])
        reject_if(len(self.leaves) > 0, "the code tree has no room for some leaves")

    def grow(self, path: list[int]) -> Fork | int:
        reject_if(not self.leaves, "the code tree lacks leaves")
        reject_if(self.depth[self.leaves[0]] < len(path), "a leaf is too shallow for its path")
        if self.depth[self.leaves[0]] == len(path):
            symbol = self.leaves.pop(0)
            self.path_of[symbol] = path
            return symbol
        number = self.forks
        self.forks += 1
        return Fork(number, [self.grow([*path, 0]), self.grow([*path, 1])])
