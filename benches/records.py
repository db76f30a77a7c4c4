#!/usr/bin/env python3
"""Measures cz on records beside xz and Parquet, and on model weights beside their order-0 bound.

    benches/records.py FILE... [--cz PROGRAM]

Each file is packed on its own. Records are added up by their extension. Parquet gets what pyarrow
can read as tables, with zstd at level 19. It needs xz, zstd, and the packages pyarrow and numpy.
"""

import argparse
import io
import json
import subprocess
from collections import defaultdict
from pathlib import Path

import numpy
import pyarrow  # type: ignore[import-untyped]
import pyarrow.csv  # type: ignore[import-untyped]
import pyarrow.json  # type: ignore[import-untyped]
import pyarrow.parquet  # type: ignore[import-untyped]

LEVELS = (4, 6, 9)
WEIGHT_LEVELS = (2, 6)
WIDTHS = {"BF16": 2, "F16": 2, "F32": 4, "F64": 8}


def packed_size(command: list[str], path: Path) -> int:
    with path.open("rb") as file:
        return len(subprocess.run(command, stdin=file, stdout=subprocess.PIPE, check=True).stdout)


def tables(path: Path) -> list[pyarrow.Table]:
    if path.suffix == ".csv":
        return [pyarrow.csv.read_csv(path)]
    if path.suffix == ".jsonl":
        return [pyarrow.json.read_json(path)]
    if path.suffix == ".json":
        document = json.loads(path.read_bytes())
        lists = document.values() if isinstance(document, dict) else [document]
        return [pyarrow.Table.from_pylist(rows) for rows in lists]
    return []


def parquet_size(path: Path) -> int:
    """0 for a file that holds no tables."""
    size = 0
    for table in tables(path):
        out = io.BytesIO()
        pyarrow.parquet.write_table(table, out, compression="zstd", compression_level=19)
        size += out.tell()
    return size


def order0_bound(path: Path) -> int:
    """Each tensor's numbers in 16-bit pieces, with an ideal code for each place in a number."""
    data = path.read_bytes()
    start = 8 + int.from_bytes(data[:8], "little")
    counts: dict[tuple[str, int], numpy.ndarray] = defaultdict(lambda: numpy.zeros(1 << 16))
    for tensor in json.loads(data[8:start]).values():
        if tensor.get("dtype") in WIDTHS:
            first, end = tensor["data_offsets"]
            pieces = numpy.frombuffer(data[start + first : start + end], "<u2")
            places = WIDTHS[tensor["dtype"]] // 2
            for place in range(places):
                counts[tensor["dtype"], place] += numpy.bincount(
                    pieces[place::places], minlength=1 << 16
                )
    seen = [count[count > 0] for count in counts.values()]
    return int(sum((count * numpy.log2(count.sum() / count)).sum() for count in seen) / 8)


def print_table(headings: list[str], rows: dict[str, list[int]], unit: int, places: int) -> None:
    print("| |", " | ".join(headings), "|\n|---|" + "--:|" * len(headings))
    for name, sizes in rows.items():
        cells = [f"{size / unit:,.{places}f}" if size else "" for size in sizes]
        print(f"| {name} |", " | ".join(cells), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--cz", default="cz")
    args = parser.parse_args()
    records: dict[str, list[int]] = defaultdict(lambda: [0] * (len(LEVELS) + 3))
    weights = {}
    for path in args.files:
        is_model = path.suffix == ".safetensors"
        levels = WEIGHT_LEVELS if is_model else LEVELS
        sizes = [path.stat().st_size, *(packed_size([args.cz, f"-{n}"], path) for n in levels)]
        if is_model:
            weights[path.stem] = [*sizes, packed_size(["zstd", "-3"], path), order0_bound(path)]
        else:
            sizes += [packed_size(["xz", "-9"], path), parquet_size(path)]
            records[path.suffix] = [a + b for a, b in zip(records[path.suffix], sizes, strict=True)]
    if records:
        headings = ["KB", *(f"`-{n}`" for n in LEVELS), "xz -9", "Parquet"]
        print_table(headings, records, 1000, 0)
    if weights:
        headings = ["MB", *(f"`-{n}`" for n in WEIGHT_LEVELS), "zstd -3", "Order-0 bound"]
        print_table(headings, weights, 1_000_000, 1)


if __name__ == "__main__":
    main()
