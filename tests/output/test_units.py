"""Figures in a column's own units, of either sign and of any size, are shown and compared as they are."""

import csv
import io
import json
import math
import pickle
from pathlib import Path

import pytest

import dpci_cli
from dpci_cli import statistics
from dpci_cli.output.forest_plot import forest_plot
from dpci_cli.output.pages.tables import released
from dpci_cli.output.releases import release_report
from dpci_cli.output.style import Style, decimal_places
from dpci_cli.output.styled import StyledRelease
from dpci_cli.release.question_words import question_in_words
from dpci_cli.statistics.proportion import Proportion
from dpci_cli.statistics.units import Units
from tests.helpers import write


class Level(Proportion):
    """Only its name and units matter here."""

    name = "level"
    units = Units("value", "Level", "level")


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(statistics, "STATISTICS", [*statistics.STATISTICS, Level()])


def stored(scale=1.0, statistic="level"):
    def figures(estimate, margin):
        values = {"estimate": estimate, "se": margin / 2, "lower": estimate - margin, "upper": estimate + margin}
        return {name: value * scale for name, value in values.items()}

    groups = [{"key": {"sex": "f"}, **figures(-41.257, 3)}, {"key": {"sex": "m"}, **figures(12.5, 4)}]
    privacy = {"method": "joint", "neighbours": "substitute", "rho": 0.1, "epsilon": 2.0, "delta": 1e-6}
    question = {"release_id": "r", "statistic": statistic, "outcome": "profit", "confidence": 0.95, "groups": groups}
    return {**privacy, **question, **figures(-14.0, 2.5)}


def release(**changes):
    return dpci_cli.Release.from_dict(stored(**changes), "r.json")


@pytest.mark.parametrize(
    ("scale", "shown"),
    [(1, "-41.3 1.5 -44.3 -38.2"), (1e5, "-4,125,700 150,000"), (1e-4, "-0.00413 0.00015")],
)
def test_decimal_places_follow_the_standard_errors(scale, shown):
    text = " ".join(release_report(StyledRelease.of(release(scale=scale))).render("table").decode().split())
    assert text.startswith("Level of profit")
    assert f" f {shown} " in text


def test_without_a_standard_error_places_follow_the_size():
    assert decimal_places([{"estimate": 4.8125, "se": 1e-17}], Level.units) == 3
    assert decimal_places([{"estimate": 0.0, "se": None}], Level.units) == 0


def test_percent_leaves_an_amount_alone_and_digits_round_outward():
    assert "presentation" not in release_report(StyledRelease.of(release(), Style(percent=True))).document
    report = release_report(StyledRelease.of(release(), Style(percent=True, digits=2)))
    women = list(csv.DictReader(io.StringIO(report.render("csv").decode())))[1]
    assert [women[name] for name in ("estimate", "lower", "upper", "unit")] == ["-41.26", "-44.26", "-38.25", "value"]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_a_difference_of_amounts_is_cut_off_nowhere(scale):
    found = dpci_cli.compare(release(scale=scale))
    expected = [-53.757, math.hypot(1.5, 2), -53.757 - 5, -53.757 + 5]
    assert [each / scale for each in (found.estimate, found.se, found.lower, found.upper)] == pytest.approx(expected)


def test_plots_and_pages_have_negative_ticks(monkeypatch):
    from matplotlib.figure import Figure

    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure.axes[0]))
    forest_plot([StyledRelease.of(release(scale=1000), Style(percent=True))], Path("p.png"))
    assert "-40k" in [label.get_text() for label in drawn[0].get_xticklabels()]
    assert "-50k" in [label for _, label in released(release(scale=1000), plot=True)[0].axis.ticks]


@pytest.mark.parametrize("statistic", ["proportion", "total"])
def test_a_share_or_a_count_is_still_never_negative(statistic):
    with pytest.raises(dpci_cli.InputError, match="is not a release"):
        release(scale=0.001, statistic=statistic)


def test_an_unknown_statistic_is_refused_by_name_but_still_listed(dpci):
    write("r.json", json.dumps(stored(statistic="gini")))
    assert dpci("compare", "r.json").refused("r.json has the statistic 'gini'", "Upgrade dpci")
    assert question_in_words({"statistic": "gini", "outcome": "income"}) == "gini of income"


def test_results_are_pickled_as_the_exported_classes(tiny):
    write("b.toml", 'data = "d.csv"\nrho = 1\n[[release]]\nname = "regions"\nby = "region"\n')
    batch = dpci_cli.publish("b.toml")
    results = {
        dpci_cli.Batch: batch,
        dpci_cli.Release: batch["regions"],
        dpci_cli.Result: dpci_cli.private_interval(population=90, sample=9, positive=2, rho=1),
        dpci_cli.Difference: dpci_cli.compare(batch["regions"]),
        dpci_cli.Preview: dpci_cli.interval("d.csv", rho=1, dry_run=True),
        dpci_cli.Inspection: dpci_cli.inspect("d.csv"),
        dpci_cli.Budget: dpci_cli.show_budget("d.csv"),
        dpci_cli.Plan: dpci_cli.plan(population=9000, sample=500, p=0.1, rho=1, method="joint"),
    }
    assert isinstance(batch["regions"], dpci_cli.Result)
    for kind, result in results.items():
        copy = pickle.loads(pickle.dumps(result))
        assert (type(copy), copy, repr(copy)) == (kind, result, repr(result))
        assert copy.to_pandas().equals(result.to_pandas())
