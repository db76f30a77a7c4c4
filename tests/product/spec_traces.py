"""Checks the examples and the traces on the pages of spec/ against the reference reader.

Run it from any folder, with no arguments. It prints each fault, and exits with 1 if there is one.
"""

import contextlib
import difflib
import io
import os
import pathlib
import sys
from collections.abc import Iterator

ROOT = pathlib.Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "spec" / "reference"))
sys.dont_write_bytecode = True

import show_trace  # noqa: E402
from chain import decode_node  # noqa: E402
from examples import fenced, read_example  # noqa: E402
from notation import Reject  # noqa: E402

COMMAND = "$ python3 spec/reference/show_trace.py "

# The fewest traces that each page must have.
TRACES = {
    "arith.md": 3,
    "base64.md": 1,
    "cm.md": 5,
    "columns.md": 2,
    "floats.md": 1,
    "indent.md": 1,
    "inflate-corrections.md": 3,
    "jpeg-model.md": 2,
    "lzm.md": 3,
    "lzw.md": 2,
    "ppm.md": 3,
    "range-coder.md": 1,
    "regions.md": 1,
}


def faults_of_example(text: str) -> Iterator[str]:
    try:
        node, raw = read_example(text)
        if decode_node(node) != raw:
            yield "it decodes to other bytes"
    except (Reject, ValueError) as fault:
        yield str(fault)


def faults_of_trace(text: str) -> Iterator[str]:
    command, _, shown = text.partition("\n")
    if not command.startswith(COMMAND) or not shown:
        yield "it is not a command and its output"
        return
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = show_trace.main(command.removeprefix(COMMAND).split())
    if status != 0:
        yield f"its command exits with {status}"
    elif output.getvalue() != shown:
        lines = shown.splitlines(), output.getvalue().splitlines()
        yield "\n".join(
            ["it differs", *difflib.unified_diff(*lines, "page", "reader", lineterm="")]
        )


def faults() -> Iterator[str]:
    pages = {path: path.read_text("utf-8") for path in sorted(pathlib.Path("spec").rglob("*.md"))}
    for name, fewest in TRACES.items():
        if len(fenced(pages.get(pathlib.Path("spec/stages", name), ""), "trace")) < fewest:
            yield f"spec/stages/{name} has fewer than {fewest} traces"
    for path, page in pages.items():
        for label, faults_of in ("example", faults_of_example), ("trace", faults_of_trace):
            for number, text in enumerate(fenced(page, label), 1):
                for fault in faults_of(text):
                    yield f"{path}, {label} {number}: {fault}"


if __name__ == "__main__":
    os.chdir(ROOT)  # the commands on the pages start there
    sys.exit("\n".join(faults()) or 0)
