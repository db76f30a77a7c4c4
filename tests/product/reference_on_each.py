"""Runs the reference reader on each case that standard input lists, as vectors.rs expects.

Starting Python anew for each would take longer than the reading.
"""

import contextlib
import os
import pathlib
import runpy
import sys

VARIABLES = {"--password-file": "CZ_PASSWORD", "--identity": "CZ_IDENTITY"}

main = runpy.run_path(sys.argv[1], run_name="reference")["main"]
for line in sys.stdin.read().splitlines():
    name, archive, key, at = line.split(",")
    for flag, variable in VARIABLES.items():
        os.environ.pop(variable, None)
        if key.startswith(flag):
            os.environ[variable] = pathlib.Path(f"{name}.key").read_text("utf-8")
    archive = os.path.join(os.environ["DATA"], "vectors", archive)
    with open(f"{name}.stderr", "w") as stderr, contextlib.redirect_stderr(stderr):
        print(main([archive, f"{name}.out", *at.split()[1:]]))
