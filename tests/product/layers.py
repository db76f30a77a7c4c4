"""Prints each import in src/ that breaks the layers of docs/architecture.md, and each circle.

A name counts as imported from the file that defines it, however often it is exported again.
"""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

# From the bottom up. A module imports only from its own line and those above it.
LAYERS = [
    ["text", "error", "workers"],
    ["codec"],
    ["seal"],
    ["format"],
    ["report"],
    ["source", "choose"],
    ["archive"],
    ["select", "output"],
    ["tree"],
    ["foreign"],
    ["input"],
    ["browse", "mount", "folder"],
]
# Circles are sought here. Elsewhere, as in a stage, a module's files may share types freely.
WITHOUT_CIRCLES = (
    "archive/read/",
    "bin/",
    "browse/",
    "foreign/",
    "format/",
    "input/",
    "mount/",
    "source/",
)


def spelled_out(tree):
    """The paths that a `use` tree such as `a::{b, c::{self, d}}` stands for."""
    while inner := re.search(r"([\w:]*)::\{([^{}]*)\}", tree):
        paths = ",".join(
            f"{inner[1]}::{name.strip()}" for name in inner[2].split(",") if name.strip()
        )
        tree = tree[: inner.start()] + paths + tree[inner.end() :]
    return [
        re.sub(r"(::self)?( as \w+)?$", "", path.strip()).split("::") for path in tree.split(",")
    ]


class Crate:
    def __init__(self, root, files):
        self.files, self.imports, self.exports = {}, {}, {}
        for file in files:
            parts = file.relative_to(root).with_suffix("").parts
            self.files[parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts] = file
        for module, file in self.files.items():
            code = re.sub(r"//.*", "", file.read_text().split("#[cfg(test)]\nmod tests {")[0])
            uses = re.findall(r"(pub(?:\(\w+\))? )?use ([^;]+);", code)
            body = re.sub(r"\buse [^;]+;", "", code)
            self.imports[module] = [
                path.split("::") for path in re.findall(r"\b(?:crate|super)::[\w:]+\w", body)
            ]
            for is_public, tree in uses:
                for path in spelled_out(tree):
                    if path[:-1] != ["self"]:
                        self.exports[(*module, path[-1])] = path
                    if not is_public or re.search(rf"\b{re.escape(path[-1])}\b", body):
                        self.imports[module].append(path)

    def home(self, module, path):
        """The module that defines what `path` means in `module`, or None if it is outside."""
        if path[0] not in ("crate", "self", "super") and (*module, path[0]) not in self.files:
            return None
        for name in path:
            if name in ("crate", "self", "super"):
                module = {"crate": (), "self": module, "super": module[:-1]}[name]
            elif (*module, name) in self.files:
                module = (*module, name)
            elif (*module, name) in self.exports:
                return self.home(module, self.exports[(*module, name)])
            else:
                break
        return module

    def graph(self):
        homes = {
            module: {self.home(module, path) for path in paths}
            for module, paths in self.imports.items()
        }
        return {
            module: found - {None, module}
            for module, found in homes.items()
            if module[-1:] != ("tests",)
        }


def upward_imports(crate):
    height = {name: number for number, layer in enumerate(LAYERS) for name in layer}
    for module, imported in crate.graph().items():
        for other in imported:
            if module and (not other or height[other[0]] > height[module[0]]):
                yield f"{crate.files[module]} imports from above: {crate.files[other]}"


def circles(crate, source):
    is_held = {
        m: str(file.relative_to(source)).startswith(WITHOUT_CIRCLES)
        for m, file in crate.files.items()
    }
    graph = {module: imported for module, imported in crate.graph().items() if is_held[module]}
    while True:
        try:
            return TopologicalSorter(graph).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            yield "a circle: " + " -> ".join(
                str(crate.files[module].relative_to(source)) for module in circle
            )
            graph[circle[0]].discard(circle[1])


def main(source):
    files, command = sorted(source.rglob("*.rs")), source / "bin/cz"
    library = Crate(source, [file for file in files if command not in file.parents])
    faults = [*upward_imports(library), *circles(library, source)]
    faults += circles(Crate(command, [file for file in files if command in file.parents]), source)
    sys.exit("\n".join(faults) or 0)


main(Path(sys.argv[1]))
