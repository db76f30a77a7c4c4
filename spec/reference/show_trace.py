"""Prints the inner values of the stages that have traces. See notation.md, "Traces".

usage: python3 spec/reference/show_trace.py SOURCE [STEPS[:TOPICS][/COUNT] ...]

SOURCE is an archive, or PAGE.md:N for a page's example number N, counted from 1. Without further
arguments every line is printed. Each one picks the lines of some steps, such as 7 or 7-9; of those
only some topics, such as byte,matcher; and of those only the first COUNT. Decoding stops early if
every one has a COUNT, and has reached it.

Exit status: 0 done, 2 wrong usage, a wrong key or an I/O error, 3 rejected or refused. The lines
up to a fault are printed all the same.
"""

import re
import signal
import sys

import tracing
from chain import decode_node
from container import read_archive
from examples import fenced, read_example
from keys import keys_from_environment
from notation import Refuse, Reject, Unusable, reject_if


class Done(Exception):
    """Every selection has had its COUNT of lines."""


class Selection:
    def __init__(self, text: str) -> None:
        found = re.fullmatch(r"(\d+)(?:-(\d+))?(?::([\w,]+))?(?:/(\d+))?", text)
        if found is None:
            raise Unusable(f"{text} is not of the form STEPS[:TOPICS][/COUNT]")
        first, last, topics, count = found.groups()
        self.steps = range(int(first), int(last or first) + 1)
        self.topics = topics.split(",") if topics else None
        self.left = int(count) if count else sys.maxsize

    def takes(self, step: int, topic: str) -> bool:
        if step not in self.steps or (self.topics is not None and topic not in self.topics):
            return False
        self.left -= 1
        return self.left >= 0


def text_of(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(text_of, value)) or "none"
    if isinstance(value, bool):
        return str(int(value))
    return "none" if value is None else str(value)


def decode(source: str) -> None:
    found = re.fullmatch(r"(.*\.md):(\d+)", source)
    if found is None:
        with open(source, "rb") as archive:
            read_archive(archive.read(), keys_from_environment())
        return
    with open(found[1], encoding="utf-8") as page:
        examples = fenced(page.read(), "example")
    if not 1 <= int(found[2]) <= len(examples):
        raise Unusable(f"{found[1]} has no example {found[2]}")
    node, raw = read_example(examples[int(found[2]) - 1])
    reject_if(decode_node(node) != raw, "the example does not give its raw bytes")


def print_trace(source: str, selections: list[Selection]) -> None:
    def print_line(step: int, topic: str, values: dict[str, object]) -> None:
        # A list, so that every selection counts the line.
        if not selections or any([selection.takes(step, topic) for selection in selections]):
            # A name that Python reserves, such as `class`, comes with an underscore.
            fields = (f"{name.rstrip('_')}={text_of(value)}" for name, value in values.items())
            print(f"{step:3}", topic, *fields)
            if selections and all(selection.left <= 0 for selection in selections):
                raise Done

    tracing.sink, tracing.on = print_line, True
    try:
        decode(source)
    except Done:
        pass
    finally:
        tracing.on = False


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0].startswith("-"):
        print(__doc__, end="", file=sys.stderr)
        return 2
    try:
        print_trace(arguments[0], [Selection(text) for text in arguments[1:]])
    except Reject as fault:
        print(f"rejected: {fault}", file=sys.stderr)
        return 3
    except Refuse as unknown:
        print(f"refused: {unknown}", file=sys.stderr)
        return 3
    except (Unusable, ImportError, OSError, ValueError) as error:
        print(f"failed: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # traces are long, and often go to `head`
    sys.exit(main(sys.argv[1:]))
