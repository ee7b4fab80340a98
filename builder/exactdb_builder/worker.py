"""A worker process: pickled jobs come in on standard input, and results go back out."""

import os
import pickle
import sys
import traceback
from queue import SimpleQueue
from threading import Thread
from typing import IO, Any


def _receive(pipe: IO[bytes], jobs: SimpleQueue[Any]) -> None:
    try:
        while True:
            jobs.put(pickle.load(pipe))
    finally:
        os._exit(0)  # the builder is gone, however it went, so stop even in mid-job


def main() -> None:
    # On Windows, SciPy's libraries look at standard input as they load, and hang if a thread is
    # waiting to read it. So the pipe moves to a descriptor of its own.
    pipe = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    results = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not garble a result
    from exactdb_builder import compute

    jobs: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_receive, args=(pipe, jobs), daemon=True).start()
    while True:
        try:
            result: object = compute.run(jobs.get())
        except Exception as error:
            error.add_note(traceback.format_exc())
            result = error
        try:
            pickle.dump(result, results)
            results.flush()
        except BrokenPipeError:
            os._exit(0)


if __name__ == "__main__":
    main()
