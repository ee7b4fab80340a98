"""A worker process: pickled jobs come in on standard input, and results go back out."""

import os
import pickle
import traceback
from queue import SimpleQueue
from threading import Thread
from typing import IO, Any

from exactdb.runtime.pipes import private_pipes


def _receive(pipe: IO[bytes], jobs: SimpleQueue[Any]) -> None:
    try:
        while True:
            jobs.put(pickle.load(pipe))
    finally:
        os._exit(0)  # the builder is gone, however it went, so stop even in mid-job


def main() -> None:
    pipe, results = private_pipes()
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
