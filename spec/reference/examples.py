"""notation.md, "Examples": the blocks of a page that are fenced as `example`."""

import re
from importlib import import_module

from chain import Node, Stage

# The names of each variant's values, from 0 on. Any other variant's value is a number.
VALUE_NAMES = {
    "codes": ["packed", "symbols"],
    "form": ["inline", "split"],
    "full": ["monitor", "reset", "freeze", "prune"],
    "model": ["order0", "order1", "bwt"],
    "next": ["code", "byte"],
    "primer": ["none", "latex"],
    "set": ["full", "light"],
    "width": ["auto", "8", "16", "32"],
}


def fenced(page: str, label: str) -> list[str]:
    """The text of each block that is fenced with this label."""
    return re.findall(rf"^```{label}\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)


def read_example(text: str) -> tuple[Node, bytes]:
    """Gives the node, and the raw bytes that it must decode to."""
    _, *pieces = re.split(r"^(stage|raw|head|part):", re.sub("#.*", "", text), flags=re.MULTILINE)
    fields = list(zip(pieces[::2], pieces[1::2], strict=True))

    def all_of(wanted: str) -> list[bytes]:
        return [bytes.fromhex(value) for name, value in fields if name == wanted]

    stage = read_written_stage(dict(fields)["stage"].strip())
    raw = b"".join(all_of("raw"))
    return Node(stage, len(raw), b"".join(all_of("head")), [*all_of("part")]), raw


def read_written_stage(text: str) -> Stage:
    name, *settings = text.split(":")
    module = import_module(f"stages.{name}")
    values = {variant.name: variant.default for variant in module.VARIANTS if variant is not None}
    for setting in settings:
        key, value = setting.split("=")
        if key not in values:
            raise ValueError(f"{name} stores no variant {key}")
        values[key] = VALUE_NAMES[key].index(value) if key in VALUE_NAMES else int(value)
    return Stage(name, module.decode, list(values.values()))
