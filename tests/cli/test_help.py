import re

import pytest

from dpci_cli.cli.app import command_line


def flags_in(text):
    return set(re.findall(r"--[a-z][a-z-]*", text))


def test_help_names_at_most_thirty_flags_under_topics(dpci):
    short = dpci("interval", "--help").out
    assert {"--rho", "--max-weight", "--by", "--help-all"} <= flags_in(short)
    assert len(flags_in(short)) <= 30
    assert short.index("\nQuestion:") < short.index("  --outcome CONDITION") < short.index("\nLedger:")


@pytest.mark.parametrize("command", ["interval", "inspect", "plan", "simulate"])
def test_help_all_has_every_flag(dpci, command):
    declared = {flag for each in command_line().commands[command].params for flag in each.opts if flag[:2] == "--"}
    assert declared <= flags_in(dpci(command, "--help-all").out)


def completions(dpci, monkeypatch, line):
    monkeypatch.setenv("_DPCI_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", line)
    monkeypatch.setenv("COMP_CWORD", str(line.count(" ")))
    return dpci().out.split()


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("dpci interval --supp", ["--suppress"]),
        ("dpci interval --missing ", ["error", "no", "exclude"]),
        ("dpci interval --replicate-type jk", ["jk1", "jk2", "jkn"]),
        ("dpci interval --method joi", ["joint", "joint-priv"]),
        ("dpci inspect --statistic tot", ["total"]),
        ("dpci simulate --method pop", ["popnz"]),
        ("dpci budget show --format ma", ["markdown"]),
        ("dpci budget init --neighbours sub", ["substitute-within-stratum"]),
    ],
)
def test_the_shell_completes_flags_and_fixed_values(dpci, monkeypatch, line, offered):
    assert completions(dpci, monkeypatch, line) == offered
