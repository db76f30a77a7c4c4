"""jpeg-model.md: what is kept of a block, and the order of its coefficients."""

# fmt: off
ZIGZAG = (  # the index of each position
     0,  1,  8, 16,  9,  2,  3, 10, 17, 24, 32, 25, 18, 11,  4,  5,
    12, 19, 26, 33, 40, 48, 41, 34, 27, 20, 13,  6,  7, 14, 21, 28,
    35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23, 30, 37, 44, 51,
    58, 59, 52, 45, 38, 31, 39, 46, 53, 60, 61, 54, 47, 55, 62, 63,
)
# fmt: on


class Block:
    def __init__(self) -> None:
        self.c = [0] * 64  # by index
        self.count = 0
        self.length = [0, 0]
        self.error = [[0] * 8, [0] * 8]


Lines = list[list[Block]]
