"""Clocks, and peak memory."""

import os
import subprocess
import sys
import time


def seconds(work, repeats=1):
    """The median wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sorted(times)[repeats // 2]


def process(*arguments, **environment):
    """The wall time, peak megabytes and output of a Python process."""
    # A child's peak starts from its parent's, so a small process in between does the measuring.
    measure = (
        "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:]); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(status)"
    )
    command = [sys.executable, "-c", measure, sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(
        command, env=os.environ | environment, stdout=subprocess.PIPE, text=True, check=True
    )
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    return (
        time.perf_counter() - start,
        int(peak) / (1e6 if sys.platform == "darwin" else 1e3),
        output,
    )


def command(*arguments, **environment):
    return process("-m", "experiments", *arguments, **environment)
