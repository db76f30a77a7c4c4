"""BLAKE3 (https://github.com/BLAKE3-team/BLAKE3-specs), with no key and 32 bytes of output."""

import struct

IV = (
    0x6A09E667,
    0xBB67AE85,
    0x3C6EF372,
    0xA54FF53A,
    0x510E527F,
    0x9B05688C,
    0x1F83D9AB,
    0x5BE0CD19,
)
PERMUTATION = (2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8)
COLUMNS = ((0, 4, 8, 12), (1, 5, 9, 13), (2, 6, 10, 14), (3, 7, 11, 15))
DIAGONALS = ((0, 5, 10, 15), (1, 6, 11, 12), (2, 7, 8, 13), (3, 4, 9, 14))
CHUNK_START, CHUNK_END, PARENT, ROOT = 1, 2, 4, 8
BLOCK_SIZE, CHUNK_SIZE = 64, 1024

Words = tuple[int, ...]


def blake3(data: bytes) -> bytes:
    return struct.pack("<8I", *subtree(data, 0, ROOT))


def subtree(data: bytes, first_chunk: int, root: int) -> Words:
    if len(data) <= CHUNK_SIZE:
        return chunk(data, first_chunk, root)
    left_chunks = 1  # the largest power of two that leaves something for the right
    while 2 * left_chunks * CHUNK_SIZE < len(data):
        left_chunks *= 2
    left = subtree(data[: left_chunks * CHUNK_SIZE], first_chunk, 0)
    right = subtree(data[left_chunks * CHUNK_SIZE :], first_chunk + left_chunks, 0)
    return compress(IV, struct.pack("<16I", *left, *right), 0, PARENT | root)


def chunk(data: bytes, counter: int, root: int) -> Words:
    value: Words = IV
    for start in range(0, max(len(data), 1), BLOCK_SIZE):  # no bytes make one empty block
        flags = CHUNK_START if start == 0 else 0
        if start + BLOCK_SIZE >= len(data):
            flags |= CHUNK_END | root
        value = compress(value, data[start : start + BLOCK_SIZE], counter, flags)
    return value


def compress(value: Words, block: bytes, counter: int, flags: int) -> Words:
    state = [*value, *IV[:4], counter % 2**32, counter >> 32, len(block), flags]
    message = list(struct.unpack("<16I", block.ljust(BLOCK_SIZE, b"\0")))
    for _ in range(7):
        for i, (a, b, c, d) in enumerate(COLUMNS + DIAGONALS):
            x, y = message[2 * i : 2 * i + 2]
            for word, first_turn, second_turn in ((x, 16, 12), (y, 8, 7)):
                state[a] = (state[a] + state[b] + word) % 2**32
                state[d] = rotate_right(state[d] ^ state[a], first_turn)
                state[c] = (state[c] + state[d]) % 2**32
                state[b] = rotate_right(state[b] ^ state[c], second_turn)
        message = [message[i] for i in PERMUTATION]
    return tuple(state[i] ^ state[i + 8] for i in range(8))


def rotate_right(word: int, turn: int) -> int:
    return (word >> turn | word << (32 - turn)) % 2**32
