"""notation.md, "Traces": how stages show their inner values.

A stage keeps `step` up to date, and calls `show` only `if tracing.on`. So a reader that does not
trace pays for one test, and never works out the values.
"""

from collections.abc import Callable

on = False
step = 0
sink: Callable[[int, str, dict[str, object]], None] = print  # whoever turns tracing on sets this


def show(topic: str, **values: object) -> None:
    sink(step, topic, values)


def start(stage: str, size: int) -> None:
    """Marks the start of a node."""
    global step
    step = 0
    if on:
        show("start", stage=stage, size=size)
