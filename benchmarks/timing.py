"""Times whole processes, taking turns so that a change in the machine's load hits all alike."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

DPCI = str(Path(sys.executable).with_name("dpci"))

# A child's peak memory counts what its parent held at the fork, so a small process stands between.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as file:
    print(time.perf_counter() - start, usage.ru_maxrss, file=file)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Timed:
    seconds: float
    megabytes: float
    output: bytes


def timed(command: Sequence[str]) -> Timed:
    with tempfile.NamedTemporaryFile("r") as report:
        done = subprocess.run([sys.executable, "-S", "-c", _LAUNCHER, report.name, *command], capture_output=True)
        if done.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{os.fsdecode(done.stderr)}")
        seconds, peak = map(float, report.read().split())
    return Timed(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, done.stdout)


def in_turns(runs: Mapping[str, Callable[[], Timed]], rounds: int) -> dict[str, list[Timed]]:
    """The first round only warms the page cache."""
    results = [{name: run() for name, run in runs.items()} for _ in range(rounds + 1)][1:]
    return {name: [result[name] for result in results] for name in runs}


def median_seconds(runs: Sequence[Timed]) -> float:
    return statistics.median(run.seconds for run in runs)


def ratio(ours: Sequence[Timed], theirs: Sequence[Timed]) -> float:
    return statistics.median(mine.seconds / other.seconds for mine, other in zip(ours, theirs, strict=True))
