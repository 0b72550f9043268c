"""Whatever is done in a folder, no survey passes its cap unnoticed."""

import os
import shutil
import tempfile
from collections import Counter
from contextlib import chdir
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import write

RHO = "0.01"  # the cost of every release, so a cap is a number of releases
FIRST_NAMES = ["labour-1.csv", "health-1.csv"]
NAMES = [*FIRST_NAMES, "labour-2.csv", "health-final.csv", "export.csv"]
FOLDERS = [".", "archive", "work/clean"]
ACTIONS = ["init", "init --separate", "cap", "release", "publish", "rename", "move", "copy"]
STEPS = st.lists(st.tuples(st.sampled_from(ACTIONS), st.integers(0, 1), st.integers(0, 14), st.booleans()), min_size=6)


class Office:
    """Two surveys, and what each has truly borne, counted apart from any ledger."""

    def __init__(self, dpci):
        self.dpci = dpci
        self.files_made = 0
        self.paths = [self.new_file(name) for name in FIRST_NAMES]
        self.releases = Counter()
        self.caps = {}  # the first that each survey was given: its ledger's name and its number of releases

    def new_file(self, name):
        self.files_made += 1
        return write(name, "id,stratum,fpc,y\n" + "".join(f"{self.files_made}{at},a,90,{at % 2}\n" for at in range(6)))

    def do(self, action, survey, pick, strict):
        path = self.paths[survey]
        if action.startswith("init"):
            self.dpci(*action.split(), path)
        elif action == "cap":
            allowed = 1 + pick % 2
            ran = self.dpci("budget", "init", path, "--rho", f"{allowed}/100")
            if ran.status == 0:
                self.caps.setdefault(survey, (Path(ran.out.split(":")[0]).name, allowed))
        elif action == "release":
            self.spend(survey, strict, "interval", path, "--population", "90", "--rho", RHO)
        elif action == "publish":
            self.publish(survey, pick, strict)
        else:
            self.relocate(action, survey, pick)

    def publish(self, survey, pick, strict):
        """The survey's batch, for its own file or for a new period's that has arrived in another folder."""
        path = self.paths[survey]
        write("batch.toml", f'data = "{path}"\npopulation = 90\nrho = {RHO}\n[[release]]\nname = "all"\n')
        if pick % 3 and survey in self.caps:  # before that, nothing need tie a new period's people to the survey
            stem = "delivery" if pick % 3 == 1 else FIRST_NAMES[survey].split("-")[0]
            path = self.new_file(f"incoming/{stem}-{self.files_made}.csv")
        call = "publish", "batch.toml", "--data", path, "--release-id", f"batch-{self.releases.total()}"
        self.spend(survey, strict, *call)

    def relocate(self, action, survey, pick):
        path = self.paths[survey]
        folder = path.parent if action == "rename" else Path(FOLDERS[pick % len(FOLDERS)])
        target = folder / (path.name if action == "move" else NAMES[pick % len(NAMES)])
        if not target.exists():
            folder.mkdir(parents=True, exist_ok=True)
            (shutil.copy if action == "copy" else os.rename)(path, target)
            self.paths[survey] = target

    def spend(self, survey, strict, *call):
        ran = self.dpci(*call, "--strict" if strict else "--no-strict")
        assert ran.status in (0, 2, 3), ran.err
        if ran.status != 0:
            return
        self.releases[survey] += 1
        if survey in self.caps:
            ledger, allowed = self.caps[survey]
            warned = any(line.startswith("warning") and ledger in line for line in ran.err.splitlines())
            assert self.releases[survey] <= allowed or (warned and not strict), ran.err


@settings(max_examples=25)
@given(steps=STEPS, strict=st.booleans())
def test_no_sequence_takes_a_survey_past_its_cap_unnoticed(dpci, steps, strict):
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as folder, chdir(folder):
        office = Office(dpci)
        for step in steps:
            office.do(*step)
        for survey in list(office.caps):  # one more try than any cap allows
            for action in ("release", "publish", "release"):
                office.do(action, survey, 1, strict)


def test_an_orderly_office_can_spend_every_cap_in_full(dpci):
    """Refusing everything would also keep the caps."""
    office = Office(dpci)
    for action in ("init", "cap", "release", "publish", "release"):
        for survey in (0, 1):
            office.do(action, survey, 5, strict=True)
    assert office.releases == {0: 2, 1: 2}
