import ast
import graphlib
import re
import tomllib

import pytest

import bloqs
import qschr
from qschr.version import VERSION
from tests.references import ROOT

# Each part of qschr may import those before it, and none after.
LAYERS = """
version first_release errors validation progress output circuits export statevector pricing
functions operators states descriptions problems classical files profiles reductions planning
grids solver readout simulation documents reports sweeps plots page cli __init__ __main__
""".split()


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_bloqs_never_imports_qschr():
    names = [name for path in (ROOT / "bloqs").rglob("*.py") for name in imports(path)]
    assert names and not [name for name in names if name.startswith("qschr")]


def circle(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def import_graph():
    """What each module imports, also within functions and for type checking."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for package in ("bloqs", "qschr")
        for path in (ROOT / package).rglob("*.py")
    }
    return {
        module: {n if n in paths else n.rpartition(".")[0] for n in imports(path)} & paths.keys()
        for module, path in paths.items()
    }


def test_no_modules_import_each_other_in_a_circle():
    graph = import_graph()
    assert "bloqs.qsp.completion" in graph["bloqs.qsp.phases"]  # That import is in a function.
    assert circle(graph) is None
    assert circle(graph | {"bloqs.gates.lookup": {"bloqs.foreign.imported"}})


def test_no_folders_of_bloqs_import_each_other_in_a_circle():
    folders = {}
    for module, used in import_graph().items():
        if module.startswith("bloqs."):
            own = module.split(".")[1]
            folders.setdefault(own, set()).update({name.split(".")[1] for name in used} - {own})
    assert "gates" in folders["foreign"] and circle(folders) is None


def test_imports_run_one_way():
    for path in (ROOT / "qschr").rglob("*.py"):
        layer = path.relative_to(ROOT / "qschr").parts[0].removesuffix(".py")
        used = {name.split(".")[1] for name in imports(path) if name.startswith("qschr.")}
        assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path


@pytest.mark.parametrize("package", [qschr, bloqs, qschr.operators, qschr.profiles, qschr.plots])
def test_every_public_name_is_documented_and_in_the_reference(package):
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in package.__all__:
        assert getattr(package, name).__doc__ and re.search(rf"`(qschr\.)?{name}\b", reference), (
            name
        )


def test_the_version_is_the_packages():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    assert settings["project"]["dynamic"] == ["version"]
    assert f'"{VERSION}"' in (ROOT / settings["tool"]["hatch"]["version"]["path"]).read_text()
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert re.findall(r"^version: (.*)$", citation, re.MULTILINE) == [VERSION]
