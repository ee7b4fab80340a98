"""For a child process that talks to its parent over standard input and output."""

import os
import sys
from typing import IO


def private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Move both to descriptors of their own, so that a stray print cannot garble a message."""
    # On Windows, SciPy's libraries look at standard input as they load, and hang if a thread is
    # waiting to read it.
    incoming = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    outgoing = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return incoming, outgoing
