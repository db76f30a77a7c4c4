"""Runs the reference reader on each vector named in standard input, as vectors.rs expects.

Starting Python anew for each would take longer than the reading.
"""

import contextlib
import os
import runpy
import sys

main = runpy.run_path(sys.argv[1], run_name="reference")["main"]
for name in sys.stdin.read().splitlines():
    archive = os.path.join(os.environ["DATA"], "vectors", name)
    with open(f"{name}.stderr", "w") as stderr, contextlib.redirect_stderr(stderr):
        print(main([archive, f"{name}.out"]))
