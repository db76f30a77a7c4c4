"""primer.md"""

import os

from notation import Variant

PRIMER = Variant("primer", range(2), 0)


def primer_text(primer: int) -> bytes:
    if primer == 0:
        return b""
    path = os.path.join(os.path.dirname(__file__), "..", "..", "stages", "primer-latex.txt")
    with open(path, "rb") as file:
        return file.read()
