"""No module of the package imports one that leads back to it, even inside a function or for types alone."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


@pytest.fixture(scope="module")
def imports():
    graph = grimp.build_graph("dpci_cli", cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def circle_in(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_there_is_no_import_circle(imports):
    assert circle_in(imports) is None


def test_a_circle_through_a_lazy_import_would_be_found(imports):
    plot, delivery = "dpci_cli.output.forest_plot", "dpci_cli.output.delivery"
    assert set(circle_in(imports | {plot: {delivery}})) == {plot, delivery}
