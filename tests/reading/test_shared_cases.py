"""Files shaped like those in public bug reports: each gives its right value, or a message that names the cause."""

import json
import shutil

import pytest

from tests.helpers import SHARED, needs_shared

CASES = SHARED / "cases"
NAMES = sorted(
    f"{kind}/{case.parent.name}" for kind in ("files", "inputs") for case in CASES.glob(f"{kind}/*/case.json")
)


@needs_shared
@pytest.mark.parametrize("name", NAMES or ["none"])
def test_a_reported_file(dpci, name):
    shutil.copytree(CASES / name, ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
    case = json.loads((CASES / name / "case.json").read_text())
    ran = dpci(*case["args"])
    if ran.status != 0:
        assert "refusal_mentions" in case, ran.err
        assert ran.refused(case["refusal_mentions"]), ran.err
    elif "warning_mentions" not in case or case["warning_mentions"] not in ran.err:
        expected = {figure: case[figure] for figure in ("estimate", "se") if figure in case}
        assert expected, f"Neither refused nor warned of: {ran.err}"
        assert {figure: ran.json[figure] for figure in expected} == pytest.approx(expected, rel=1e-8, abs=1e-8)
