"""The package's folders import in one direction only, and its public names are documented."""

import ast
import doctest
import inspect
import re
from pathlib import Path

import pytest

import ccde_sim

LAYERS = [
    "core",
    "formats",
    "links",
    "sources",
    "allocation",
    "coding",
    "simulator",
    "planning",
    "battery_policy",
    "schemes",
    "protocols",
    "description",
    "simulation",
    "scenario",
    "experiments",
    "results",
    "figures",
    "study",
    "cli",
    "__main__",
]
PACKAGE = Path(ccde_sim.__file__).parent
PUBLIC = [(package, name) for package in (ccde_sim, ccde_sim.coding) for name in package.__all__]
# Only the simulator makes these, so their arguments are not for users.
MADE_BY_THE_SIMULATOR = {"Device", "Net", "Run"}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            modules = (
                [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
            )
            # The flat public names reach every layer up to the last below the commands.
            yield from ((f"{m}.study").split(".")[1] for m in modules if m.startswith("ccde_sim"))


def test_imports_point_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = LAYERS.index(path.relative_to(PACKAGE).with_suffix("").parts[0])
        assert set(imported_layers(path)) <= set(LAYERS[: own + 1]), path


def test_the_medium_knows_no_scheme_and_no_protocol():
    above = {"for_schemes", "for_protocols", "schemes", "protocols"}
    paths = list((PACKAGE / "simulator" / "medium").glob("*.py"))
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", ""), *(alias.name for alias in node.names)]
                assert above.isdisjoint(".".join(names).split(".")), f"{path}: {ast.unparse(node)}"


def section(docstring, title):
    """The indented lines under a heading such as "Args:"."""
    found = re.search(rf"(?m)^{title}:\n((?:    .*\n|\n)+)", docstring + "\n")
    return found[1] if found else ""


def described(docstring, title):
    """The names that a section explains, each in an entry such as "seed: Draws the order."."""
    return set(re.findall(r"(?m)^    \**(\w+):\s+\S", section(docstring, title)))


@pytest.mark.parametrize(("package", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_a_public_name_documents_its_arguments_its_result_and_an_example(package, name):
    value = getattr(package, name)
    docstring = inspect.cleandoc(value.__doc__ or "")
    examples = doctest.DocTestParser().get_examples(section(docstring, "Examples"))
    assert examples, "it has no example"

    if not inspect.isclass(value):
        assert described(docstring, "Args") == set(inspect.signature(value).parameters)
        assert section(docstring, "Returns").strip(), "it does not say what it returns"
    elif not issubclass(value, Exception) and name not in MADE_BY_THE_SIMULATOR:
        arguments = set(inspect.signature(value).parameters)
        assert described(docstring, "Args") <= arguments
        assert arguments <= described(docstring, "Args") | described(docstring, "Attributes")
