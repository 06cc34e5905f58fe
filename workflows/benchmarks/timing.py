"""Time things side by side, and print each ratio beside its target."""

import operator
import os
import subprocess
import sys
import time

_TESTS = {">=": operator.ge, "<=": operator.le}


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best(*calls, rounds=5):
    """The least time of each call. They take turns, so that a slow spell hits all alike."""
    times = [[seconds(call) for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def python(code, environment=None):
    """Run code in a new process, and return what it prints."""
    words = [sys.executable, "-c", code]
    return subprocess.check_output(words, text=True, env=environment or os.environ)


def with_peak(code):
    """The numbers that code prints in a new process, and last that process's peak memory in MB."""
    peak = 'print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024)'
    return [float(word) for word in python(f"{code}\n{peak}").split()]


def header():
    print(f"{'work':<58}{'measured':>10}  {'target':<9}verdict  detail")


def row(work, ratio, target="", detail=""):
    """`target` is written as ">= 0.4". A row without one is for information."""
    test, _, bound = target.partition(" ")
    verdict = "" if not target else "holds" if _TESTS[test](ratio, float(bound)) else "MISSED"
    print(f"{work:<58}{ratio:>10.3g}  {target:<9}{verdict:<9}{detail}", flush=True)


def main(groups):
    """Run the groups of rows that the command line names, or all."""
    header()
    for group in groups:
        if group.__name__ in sys.argv[1:] or not sys.argv[1:]:
            group()
