"""The package's layers import only downwards, and its stages touch no clock and no I/O."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PARTS = {
    "schemas": set(),
    "models": {"schemas"},
    "recordings": {"schemas"},
    "connections": {"schemas"},
    "gateways": {"schemas", "connections"},
    "streams": {"schemas", "models", "connections"},
    "simulator": {"schemas", "models", "gateways"},
    "report": {"schemas", "models"},
}
MAY_IMPORT = PARTS | {"jobs": {*PARTS}, "api": {*PARTS, "jobs"}, "cli": {*PARTS, "jobs", "api"}}
IMPURE = {"time", "datetime", "os", "pathlib", "asyncio", "random", "faust", "kafka", "redis"}


def imports(folder):
    """Each file with the full dotted names that it imports."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        package = ("rotortrim", *path.relative_to(ROOT).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split("."), False) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                module = node.module.split(".") if node.module else []
                yield from ((path, [*base, *module, a.name], bool(node.level)) for a in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it_and_relatively(layer):
    own = [
        (path, name, relative) for path, name, relative in imports(layer) if name[0] == "rotortrim"
    ]
    assert own
    assert [
        (path.name, name[1]) for path, name, _ in own if name[1] not in {layer, *MAY_IMPORT[layer]}
    ] == []
    assert [path.name for path, _, relative in own if not relative] == []


def imported_files():
    """Pairs of a file and one that it imports, also within a function."""
    for path, name, _ in (each for layer in MAY_IMPORT for each in imports(layer)):
        if name[0] == "rotortrim":
            whole = ROOT.joinpath(*name[1:])
            places = (whole, whole.parent)  # The last name is a module, or something in one.
            files = (f for at in places for f in (at.with_suffix(".py"), at / "__init__.py"))
            yield path.relative_to(ROOT), next(filter(Path.exists, files)).relative_to(ROOT)


def test_no_files_import_each_other_however_indirectly():
    graph = defaultdict(set)
    for path, imported in imported_files():
        graph[path].add(imported)
    assert Path("report/page.py") in graph[Path("report/document.py")]
    TopologicalSorter(graph).prepare()  # It raises CycleError, which names the cycle.


def test_nor_do_the_folders_within_a_layer():
    graph = defaultdict(set)
    for path, imported in imported_files():
        if min(len(path.parts), len(imported.parts)) > 2 and path.parent != imported.parent:
            graph[path.parent].add(imported.parent)
    assert Path("recordings/columns") in graph[Path("recordings/formats")]
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize(
    "folder", ["models", "streams/features", "streams/detect", "streams/rebalance"]
)
def test_stages_and_models_have_no_clock_and_no_io(folder):
    assert [(path.name, name[0]) for path, name, _ in imports(folder) if name[0] in IMPURE] == []


def test_the_simulator_shares_no_fault_signature_with_what_must_find_it():
    used = {name[2] for _, name, _ in imports("simulator") if name[:2] == ["rotortrim", "models"]}
    assert not used & {"detection", "estimation", "calibration", "correction", "physics", "sensors"}
    assert not [path for path, name, _ in imports("simulator") if "observables" in name]


def test_the_layout_names_every_package():
    assert {path.parent.name for path in ROOT.glob("*/py.typed")} == set(MAY_IMPORT)


def test_the_facade_only_passes_names_on():
    tree = ast.parse((ROOT / "api" / "__init__.py").read_text(encoding="utf-8"))
    defined = [n.name for n in ast.walk(tree) if isinstance(n, ast.FunctionDef | ast.ClassDef)]
    assert set(defined) <= {"__getattr__", "__dir__"}
    assert [each.name for each in (ROOT / "api").glob("*.py")] == ["__init__.py"]


def test_help_loads_nothing_heavy():
    code = "import sys; from rotortrim.cli.main import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "scipy", "pandas", "faust", "kafka", "redis"} & set(loaded.stdout.split())
