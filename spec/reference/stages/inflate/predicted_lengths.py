"""inflate-corrections.md, "Predicted lengths"."""

from collections import Counter
from typing import NamedTuple


class Tree(NamedTuple):
    key: tuple[int, int]  # weight and height
    symbols: list[int]


def sift(heap: list[Tree], i: int) -> None:
    while (child := 2 * i + 1) < len(heap):
        if child + 1 < len(heap) and heap[child + 1].key <= heap[child].key:
            child += 1
        if heap[i].key <= heap[child].key:
            return
        heap[i], heap[child] = heap[child], heap[i]
        i = child


def predict_lengths(frequency: Counter[int], most: int) -> Counter[int]:
    heap = [Tree((frequency[symbol], 0), [symbol]) for symbol in sorted(frequency)]
    while len(heap) < 2:
        is_low = len(heap) == 1 and heap[0].symbols[0] < 2
        heap.append(Tree((1, 0), [heap[0].symbols[0] + 1 if is_low else 0]))
    for i in reversed(range(len(heap) // 2)):
        sift(heap, i)

    lengths: Counter[int] = Counter()  # a symbol comes in when it is a first or a second itself
    while len(heap) > 1:
        first = heap[0]
        heap[0] = heap.pop()
        sift(heap, 0)
        second = heap[0]
        key = first.key[0] + second.key[0], max(first.key[1], second.key[1]) + 1
        heap[0] = Tree(key, first.symbols + second.symbols)
        lengths.update(heap[0].symbols)
        sift(heap, 0)
    return shorten(lengths, most) if max(lengths.values()) > most else lengths


def shorten(lengths: Counter[int], most: int) -> Counter[int]:
    of_length = Counter(min(length, most) for length in lengths.values())
    while sum(count << (most - length) for length, count in of_length.items()) > 1 << most:
        length = max(length for length in range(most) if of_length[length] != 0)
        of_length[length] -= 1
        of_length[length + 1] += 2
        of_length[most] -= 1
    longest_first = sorted(of_length.elements(), reverse=True)
    return Counter(dict(zip(lengths, longest_first, strict=True)))
