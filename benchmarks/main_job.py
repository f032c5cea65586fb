"""`epipgf reproduce` on every core, beside the first release."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time

import psutil

from benchmarks import release

PAPER = ["section2", "section3", "section4", "section5", "inference"]


def reproduce(home, cache, *options):
    """Wall seconds, and the peak megabytes of all its processes together."""
    caches = {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
    environment = os.environ | caches | {"PYTHONPATH": str(home)}
    with tempfile.TemporaryDirectory() as folder:
        start, peak = time.perf_counter(), 0
        command = [sys.executable, "-m", "experiments", "reproduce", "--out", "out", *options]
        job = psutil.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
        while job.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                everyone = [job, *job.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in everyone))
            time.sleep(0.2)
        if job.returncode not in (0, 3):  # few runs may be inconclusive
            raise subprocess.CalledProcessError(job.returncode, command)
        return time.perf_counter() - start, peak / 1e6


def reproduction():
    with release.unpacked() as old, tempfile.TemporaryDirectory() as cache:
        seconds, peak = reproduce(release.ROOT, cache)
        print(f"everything, cold: {seconds:.1f} s, {peak:.0f} MB", flush=True)
        reproduce(old, cache, "--runs", "2000")  # compiles its kernels
        paper = [f"--only={name}" for name in PAPER]
        # A shared machine's speed drifts, so the shorter job is timed three times.
        for name, options in (*[("the paper's sections", paper)] * 3, ("everything", [])):
            then, _ = reproduce(old, cache, *options)
            now, peak = reproduce(release.ROOT, cache, *options)
            print(f"{name}, warm: {now:.1f} s, {peak:.0f} MB; {now / then:.2f} of {then:.1f} s")
