"""How the commands report a failure."""

import sys

from notation import Refuse, Reject, Unusable

FAILURES = (Reject, Refuse, Unusable, ImportError, OSError, MemoryError)


def report(failure: Exception, subject: str = "the archive") -> int:
    """Takes one of FAILURES, and gives the exit status."""
    if isinstance(failure, Reject):
        message, status = f"{subject} is damaged: {failure}", 3
    elif isinstance(failure, Refuse):
        message, status = f"{subject} needs a newer reader: {failure}", 3
    else:
        message, status = f"failed: {str(failure) or 'out of memory'}", 2
    print(message, file=sys.stderr)
    return status
