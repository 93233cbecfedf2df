import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]


def canonical(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def test_every_imported_library_is_declared():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, own = settings["project"], settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    extras = [each for name, extra in project["optional-dependencies"].items() if name != "dev" for each in extra]
    # dask[distributed] and pydantic each bring one of these, at the one version that fits.
    declared = {*map(canonical, [*project["dependencies"], *extras]), "distributed", "pydantic-core"}
    imported = set()
    for path in (path for package in own for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    providers = packages_distributions()
    foreign = imported - set(own) - sys.stdlib_module_names
    assert {module for module in foreign if not declared & set(map(canonical, providers.get(module, [])))} == set()
