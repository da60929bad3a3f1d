"""What the source imports: nothing in a circle, and nothing that is not declared."""

import graphlib
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp
import pytest

OURS = ("kernels", "explorer")


@pytest.fixture(scope="module")
def imports():
    graph = grimp.build_graph(
        *OURS, include_external_packages=True, exclude_type_checking_imports=True, cache_dir=None
    )
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def test_no_module_imports_itself_by_way_of_others(imports):
    # Result.plot() and a batch's figures are the two doors from analysis up to plots.
    downward = {
        module: {name for name in names if not name.startswith("explorer.plots")}
        if module.startswith("explorer.analysis")
        else names
        for module, names in imports.items()
    }
    order = list(graphlib.TopologicalSorter(downward).static_order())
    assert order.index("kernels.errors") < order.index("explorer.api")


def test_every_imported_package_is_declared(imports):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = [*project["dependencies"], *extras["download"], *extras["grib"]]
    declared = {re.split(r"[<>=\[]", each)[0].lower() for each in wanted}
    owners = packages_distributions()
    outside = {name for name in imports if not name.startswith(OURS)} - sys.stdlib_module_names
    undeclared = {
        name
        for name in outside
        if not declared & {owner.lower().replace("_", "-") for owner in owners.get(name, [name])}
    }
    assert undeclared == set()
