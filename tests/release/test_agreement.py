"""Tables of one batch give one figure for a margin that they share, and only for such a margin."""

import json
from pathlib import Path

import numpy as np
import pytest

import dpci_cli
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.weighted import TABLE_AGAIN, WeightedDesign
from dpci_cli.inference.merging import ERRORS, MERGED, with_merged_totals, with_pooled_errors
from dpci_cli.methods.weighted import noisy_table
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.shape import TableShape
from dpci_cli.release import path
from tests.helpers import write

CLUSTERS = 'weight-column = "w"\nmax-weight = 20\nstratum = "stratum"\ncluster = "psu"\n'
ALONE = 'weight-column = "w"\nmax-weight = 20\n'
SEX, AGE = 'by = "sex"\ngroups = ["f", "m"]', 'by = "age"\ngroups = ["young", "old"]'
REGION, BOTH = 'by = "region"', 'by = ["sex", "region"]\ngroups = {sex = ["m", "f"]}'
FIGURES = ("estimate", "se", "lower", "upper", "flags")


@pytest.fixture(autouse=True)
def survey():
    generator, lines = np.random.default_rng(0), ["stratum,psu,w,sex,age,y,pay,odd"]
    for row in range(720):
        sex, age = generator.choice(["f", "m"]), generator.choice(["young", "old"])
        y, odd = int(generator.random() < 0.4), "x" if row % 9 else ""
        lines.append(f"{row % 6},{row // 6 % 4},{generator.integers(10, 21)},{sex},{age},{y},{row % 50},{odd}")
    write("d.csv", "\n".join(lines) + "\n")
    strata = "".join(f"{at},{'NSW'[at // 2]},{2000 + 100 * at},4\n" for at in range(6))
    write("d.strata.csv", f"stratum,region,population,clusters\n{strata}")
    write("plain.csv", "stratum,region\n0,N\n1,N\n2,S\n3,S\n4,W\n5,W\n")


def batch(top, *questions, rho=0.3):
    entries = "".join(f'[[release]]\nname = "t{at}"\n{each}\n' for at, each in enumerate(questions))
    return write("b.toml", f'data = "d.csv"\nrho = {rho}\n{top}\n{entries}')


def publish(top, *questions):
    return list(dpci_cli.publish(batch(top, *questions)).values())


def figures(release, **key):
    parts = [release] if not key else [*release.groups, *(release.margins or ())]
    (part,) = (each for each in parts if getattr(each, "key", {}) == key)
    return [[getattr(each, name) for name in FIGURES] for each in (part, *(part.categories or ()))]


@pytest.mark.parametrize(
    "top",
    [
        CLUSTERS,
        f'{ALONE}stratum = "stratum"\nstrata = "plain.csv"',
        f'{CLUSTERS}outcome = "age"\ncategories = ["young", "old"]',
        'method = "joint"',
        'method = "joint"\nmissing = "exclude"\nstatistic = "total"',
        'method = "joint-priv"',
    ],
)
def test_shared_margins_agree_and_others_are_left_apart(top):
    whole, region, sex, both = publish(top, "", REGION, SEX, BOTH)
    assert figures(whole) == figures(region)
    assert figures(sex) == figures(both)
    assert figures(sex, sex="f") == figures(both, sex="f")
    # Someone may have no listed sex, so these are of other people.
    assert figures(whole) != figures(sex)
    assert figures(region, region="S") != figures(both, region="S")
    assert [each.merged_with for each in (whole, region, sex, both)] == [("t1",), ("t0",), ("t3",), ("t2",)]
    assert whole.merged_rho == pytest.approx(0.15)


@pytest.mark.parametrize("design", [CLUSTERS, 'method = "joint"'])
@pytest.mark.parametrize("statistic", ["total", "proportion"])
def test_complete_groups_make_every_table_agree(design, statistic):
    tables = publish(f'{design}\ncomplete-groups = true\nstatistic = "{statistic}"', "", REGION, SEX, BOTH, AGE)
    assert all(figures(each) == figures(tables[0]) for each in tables)
    assert figures(tables[1], region="W") == figures(tables[3], region="W")
    assert {each.covers for each in tables[1:]} == {"everyone"}
    if statistic == "total":
        assert [sum(part.estimate for part in each.groups) for each in tables[1:]] == pytest.approx(
            [tables[0].estimate] * 4
        )


@pytest.mark.parametrize("by", ['by = "sex"\ngroups = ["f"]', 'by = "odd"\ngroups = ["x"]', "by = \"odd == 'x'\""])
def test_complete_groups_are_checked(dpci, by):
    assert dpci("publish", batch(f"{CLUSTERS}complete-groups = true", "", by)).refused("--complete-groups", "--where")
    assert not Path("d.ledger.json").exists()


def test_a_row_that_is_left_out_anyway_needs_no_group(dpci):
    top, by = f"{CLUSTERS}complete-groups = true", 'by = "odd"\ngroups = ["x"]'
    left_out = "where = \"odd == 'x'\"", 'outcome = "odd == x"\nmissing = "exclude"'
    assert dpci("publish", batch(top, *(f"{by}\n{each}" for each in left_out))).status == 0


@pytest.mark.parametrize(
    "other",
    [
        'outcome = "pay > 9"',
        'missing = "exclude"',
        "where = \"age == 'old'\"",
        "where = \"region == 'N'\"",
        'na-value = "9"',
        "trim-weights = true\nmax-weight = 15",
        "weight-scale = 0.5",
        "df = 5",
        'by = "region"\ngroups = ["N", "S"]',
    ],
)
def test_another_question_is_never_merged(other):
    assert [each.merged_with for each in publish(CLUSTERS, "", other)] == [None, None]


def test_a_margin_is_recognised_however_it_is_asked_for():
    north, region, counts = publish(
        CLUSTERS, "where = \"region == 'N'\"\nmax-weight = 30", REGION, f'{REGION}\nstatistic = "total"'
    )
    assert figures(north) == figures(region, region="N")
    assert counts.merged_with == ("t0", "t1")


def test_lists_of_groups_must_match_and_levels_of_confidence_need_not():
    sex, women, at_90 = publish(CLUSTERS, SEX, 'by = "sex"\ngroups = ["f"]', f"{SEX}\nconfidence = 0.9")
    assert women.merged_with is None
    assert at_90.estimate == pytest.approx(sex.estimate)
    assert at_90.lower != sex.lower


def test_the_papers_methods_stay_as_published():
    assert [each.merged_with for each in publish('method = "strnz"', "", "")] == [None, None]


def test_the_guarantee_of_a_merged_table_is_that_of_them_all(dpci):
    dpci("publish", batch("", "", REGION, rho=0.2))
    alone = dpci("interval", "d.csv", "--rho", "0.1", "--release-id", "b/t0", "--format", "table").out
    assert "made to agree with another table" in " ".join(alone.split())
    assert "rho = 0.2 zCDP" in " ".join(alone.split())
    assert dpci_cli.show_budget("d.csv").spent == pytest.approx(0.2)
    region = dpci_cli.publish("b.toml")["t1"]
    assert dpci_cli.compare(region, groups=["N", "S"]).correlation == "any"


def test_a_stored_release_never_changes_and_lends_nothing(dpci):
    first = dpci("publish", batch(CLUSTERS, "", REGION, rho=0.2)).json["releases"]
    ran = dpci("publish", batch(CLUSTERS, "", REGION, "", SEX, rho=0.4))
    assert ran.json["releases"][:2] == first
    assert "merged_with" not in ran.json["releases"][2]
    assert "never changes" in ran.err
    assert "complete-groups = true" in ran.err


def test_answers_that_lose_a_race_are_not_merged_into_the_rest(dpci, monkeypatch):
    """They are not charged, so nothing that is shown may rest on them."""
    prepare = path.prepare

    def overtaken(*arguments):
        ready = prepare(*arguments)
        monkeypatch.setattr(path, "prepare", prepare)
        dpci_cli.interval("d.csv", rho=0.1, release_id="b/t0")
        return ready

    monkeypatch.setattr(path, "prepare", overtaken)
    releases = dpci("publish", batch("", "", REGION, "")).json["releases"]
    assert [each.get("merged_with") for each in releases] == [None, ["t2"], ["t1"]]
    assert [entry["cost"] for entry in json.loads(Path("d.ledger.json").read_text())["entries"]] == ["1/10"] * 3


def test_the_fit_is_generalised_least_squares_on_all_the_answers():
    """A table of 6 x 2 cells that also asks for its own totals, its two margins alone, and the top row alone."""
    generator, cell = np.random.default_rng(1), np.arange(12)
    shapes = [TableShape(12, (cell // 2, cell % 2)), TableShape(6), TableShape(2), TableShape()]
    pooling = [np.eye(12), np.eye(6)[:, cell // 2], np.eye(2)[:, cell % 2], np.ones((1, 12))]
    answers, tables, rows, values, variances, every_column = [], {}, [], [], [], []
    for at, (shape, cells) in enumerate(zip(shapes, pooling, strict=True)):
        design = WeightedDesign(1.0, Clusters(np.array([9])), 8, shape)
        every_column.append(shape.pooled(cells.T).T)
        own = {}
        for name, sums in (("table", every_column[at][design.table_columns]), (TABLE_AGAIN, cells)):
            value, variance = generator.normal(size=(1, 1, len(sums))), generator.lognormal(0, 2, (1, 1, len(sums)))
            own[name] = Noisy(value, variance)
            rows.append(sums), values.append(value.ravel()), variances.append(variance.ravel())
        answers.append(own)
        tables[at] = noisy_table(own, design, None)
    assert len(answers[0]["table"].value.ravel()) > 12
    margins = [dict.fromkeys(range(4), 0)]
    margins += [{0: 13 + row, 1: 1 + row} for row in range(6)] + [{0: 19 + row, 2: 1 + row} for row in range(2)]

    sums, precision = np.vstack(rows), 1 / np.concatenate(variances)
    covariance = np.linalg.inv(sums.T * precision @ sums)
    best = covariance @ (sums.T * precision) @ np.concatenate(values)
    for own, columns in zip(with_merged_totals(answers, tables, margins), every_column, strict=True):
        assert own[MERGED].value.ravel() == pytest.approx(columns @ best)
        assert own[MERGED].variance.ravel() == pytest.approx(np.diag(columns @ covariance @ columns.T))


def test_standard_errors_are_averaged_by_their_precision():
    first = {ERRORS: Noisy(np.array([[[10.0, 7.0]]]), np.array([[[1.0, 5.0]]]))}
    second = {ERRORS: Noisy(np.array([[[14.0]]]), np.array([[[3.0]]]))}
    first, second = (each[ERRORS] for each in with_pooled_errors([first, second], [{0: 0, 1: 0}]))
    assert (first.value.ravel().tolist(), first.variance.ravel().tolist()) == ([11, 7], [0.75, 5])
    assert (second.value.item(), second.variance.item()) == (11, 0.75)
