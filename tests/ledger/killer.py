"""Run as a script: forks releases and kills each at a random moment.

Forking after the imports puts the kills inside the release and not in Python's start-up.
"""

import gc
import os
import random
import signal
import sys
import time

import filelock  # noqa: F401
import pyarrow.csv  # noqa: F401

import dpci_cli.output.delivery
import dpci_cli.privacy.noise
import dpci_cli.reading.text  # noqa: F401
from dpci_cli.cli.app import command_line, run


def start(name):
    if child := os.fork():
        return child
    os.dup2(os.open(f"{name}.out", os.O_WRONLY | os.O_CREAT), 1)
    os._exit(run(["interval", "d.csv", "--rho", "0.001", "--release-id", name]))


def duration(name):
    began = time.perf_counter()
    assert os.waitpid(start(name), 0)[1] == 0
    return time.perf_counter() - began


if __name__ == "__main__":
    command_line(("interval",))
    gc.disable()  # as the command does
    generator, delay = random.Random(0), duration("first")
    killed = attempt = 0
    while killed < int(sys.argv[1]):
        attempt += 1
        child = start(f"run{attempt}")
        time.sleep(delay * generator.uniform(0.8, 1.2))
        os.kill(child, signal.SIGKILL)
        status = os.waitpid(child, 0)[1]
        assert status in (0, signal.SIGKILL), "a release failed on the ledger that a killed one left"
        killed += status != 0
        delay *= 1.03 if status else 0.9  # stay near the end of the run, where the ledger is written
    duration("last")
