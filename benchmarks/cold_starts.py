"""Fresh processes in which two threads reach for Java at once, as `estimate` has them do.

Usage: python -m benchmarks.cold_starts [starts] [--unlocked]
With --unlocked the lock around Java is taken away once the JVM runs, to show what it is for.
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

from benchmarks.common import verdict

CHILD = """
import contextlib, sys, threading
import numpy as np
from burnfit_orbit import frames, jvm, propagation
if "--unlocked" in sys.argv:
    jvm.java("java.lang.Object")
    jvm.ONE_AT_A_TIME = frames.ONE_AT_A_TIME = propagation.ONE_AT_A_TIME = contextlib.nullcontext()
sys.setswitchinterval(1e-5)
done = []
def work():
    state = np.array([26.56e6, 0, 0, 0, 2222.0, 3173.0])
    done.append(propagation.propagate(1.1e9, state, (), 1.1e9, 1.1e9 + 60, propagation.KnownForces()))
threads = [threading.Thread(target=work) for _ in range(2)]
[thread.start() for thread in threads]
[thread.join() for thread in threads]
sys.exit(len(done) != 2)
"""


def start(number: int) -> int:
    with tempfile.TemporaryDirectory() as folder:  # a crash leaves its log where it ran
        status = subprocess.run(
            [sys.executable, "-c", CHILD, *sys.argv[1:]], cwd=folder, capture_output=True
        ).returncode
    if status or number % 100 == 99:
        print(f"start {number + 1}: status {status}", flush=True)
    return status


def main() -> None:
    count = next((int(word) for word in sys.argv[1:] if word.isdigit()), 1000)
    with ThreadPoolExecutor(os.cpu_count()) as starts:
        failed = sum(map(bool, starts.map(start, range(count))))
    verdict(f"{failed} of {count} cold starts failed; none may", not failed)


if __name__ == "__main__":
    main()
