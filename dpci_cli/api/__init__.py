"""The Python functions. Their keywords are the flags of the commands, with underscores."""

from dpci_cli.api.budget import init_budget, show_budget, verify_budget
from dpci_cli.api.counts import private_interval
from dpci_cli.api.pages import make_report
from dpci_cli.api.planning import plan, simulate
from dpci_cli.api.releases import compare, inspect, interval, publish
from dpci_cli.api.results import Batch, Budget, Difference, Inspection, Plan, Preview, Release, Result, Simulation

__all__ = [
    "Batch",
    "Budget",
    "Difference",
    "Inspection",
    "Plan",
    "Preview",
    "Release",
    "Result",
    "Simulation",
    "compare",
    "init_budget",
    "inspect",
    "interval",
    "make_report",
    "plan",
    "private_interval",
    "publish",
    "show_budget",
    "simulate",
    "verify_budget",
]
