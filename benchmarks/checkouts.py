"""This checkout against another, such as an earlier release, on the cases of scale.py: whole processes in turns.

Make the other with `git worktree add FOLDER COMMIT`. Both run on this interpreter and its libraries.
"""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.scale import CASES, QUESTIONS
from benchmarks.timing import Timed, in_turns, median_seconds, ratio, timed

HERE = Path(__file__).parents[1]
# The checkout comes first on the path, ahead of the current folder and of any installed dpci.
_RUN = "import sys; sys.path.insert(0, sys.argv.pop(1)); from dpci_cli.cli.app import main; main()"


def release(checkout: Path, path: Path, flags: list[str]) -> Timed:
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        call = ["interval", str(path), "--rho", "0.001", "--ledger", f"{folder}/ledger.json", *flags]
        return timed([sys.executable, "-c", _RUN, str(checkout), *call])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the root of the other checkout")
    parser.add_argument("--folder", type=Path, default=HERE / "benchmarks" / "data", help="where files are kept")
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--only", default="", help="run the cases whose names hold this text")
    given = parser.parse_args()
    if not (given.other / "dpci_cli").is_dir():
        parser.error(f"{given.other} is not a checkout of dpci")

    print("| Input | Seconds | The other's | Ratio |\n|---|--:|--:|--:|")
    for case in CASES:
        if given.only not in case.name:
            continue
        path, flags = case.input.make(given.folder), QUESTIONS[case.question]
        checkouts = {"ours": HERE, "other": given.other.resolve()}
        runs = in_turns({name: partial(release, root, path, flags) for name, root in checkouts.items()}, given.rounds)
        ours, other = runs["ours"], runs["other"]
        figures = f"{median_seconds(ours):.3f} | {median_seconds(other):.3f} | {ratio(ours, other):.3f}"
        print(f"| {case.name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
