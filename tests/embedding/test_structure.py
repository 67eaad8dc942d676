"""The shape of the package: its layers, its stub and its exported symbols."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import flexid
from flexid import _core

PACKAGE = Path(flexid.__file__).parent
LAYERS = [
    *(
        "_core",
        "support",
        "model",
        "data",
        "bayes",
        "dispatch",
        "estimation",
        "identify",
    ),
    *("estimator", "analysis", "portfolio", "study", "report", "plots", "cli", "__main__"),
]
#: Layers that know less than their place would allow.
CONFINED = {"bayes": {"_core", "support", "bayes"}}
MODULES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imported_layers(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in names:
            if name.startswith("flexid.") and name != "flexid.__version__":
                first = name.split(".")[1]
                yield flexid._HOMES.get(first, first).split(".")[0]


def test_imports_point_one_way():
    astray = []
    for path, tree in MODULES.items():
        layer = path.parts[0].removesuffix(".py")
        allowed = CONFINED.get(layer, LAYERS[: LAYERS.index(layer) + 1])
        astray += [
            f"{path} imports {name}" for name in imported_layers(tree) if name not in allowed
        ]
    assert len(MODULES) > 50
    assert not astray


def test_the_solver_knows_nothing_of_the_kinds_that_call_it():
    imported = [
        node.module
        for path, tree in MODULES.items()
        for node in ast.walk(tree)
        if path.parts[:2] == ("dispatch", "highs") and isinstance(node, ast.ImportFrom)
    ]
    assert imported and not [name for name in imported if name.startswith("flexid.dispatch.kinds")]


def test_nothing_calls_print():
    calls = [
        f"{path}:{node.lineno}"
        for path, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and node.id == "print"
    ]
    assert not calls


def test_type_checkers_see_every_public_name():
    tree = ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    declared = {
        alias.asname: node.module.removeprefix("flexid.")
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("flexid.")
        for alias in node.names
    }
    assert declared == flexid._HOMES
    assert (PACKAGE / "py.typed").exists()


def stub_members(body):
    members = {node.target.id: node for node in body if isinstance(node, ast.AnnAssign)}
    return members | {n.name: n for n in body if isinstance(n, ast.FunctionDef | ast.ClassDef)}


def parameters(function):
    """Names, which are keyword-only, and which have defaults."""
    arguments = function.args
    return (
        [argument.arg for argument in arguments.args],
        len(arguments.defaults),
        [argument.arg for argument in arguments.kwonlyargs],
        [default is None for default in arguments.kw_defaults],
    )


def assert_matches(body, thing):
    members = stub_members(body)
    # Every pybind11 enumeration has these.
    given = {"name", "value"} if hasattr(thing, "__members__") else set()
    real = {name for name in vars(thing) if not name.startswith("_")} - given
    assert {name for name in members if not name.startswith("_")} - given == real
    for name, node in members.items():
        member = getattr(thing, name)
        if isinstance(node, ast.ClassDef):
            assert_matches(node.body, member)
        elif isinstance(node, ast.FunctionDef) and not isinstance(member, property):
            # pybind11 puts the signature on the docstring's first line.
            signature = re.sub(r"<[\w.]+: \d+>", "0", member.__doc__.splitlines()[0])
            bound = ast.parse(f"def {signature}: ...").body[0]
            if node.args.posonlyargs:
                assert len(node.args.posonlyargs) == len(bound.args.args), name
            else:
                assert parameters(node) == parameters(bound), name


def test_the_stub_matches_the_module():
    assert_matches(ast.parse((PACKAGE / "_core.pyi").read_text(encoding="utf-8")).body, _core)


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("nm"), reason="needs GNU nm")
def test_only_the_init_symbol_is_exported():
    listing = subprocess.check_output(
        ["nm", "--dynamic", "--defined-only", _core.__file__], text=True
    )
    assert [line.split()[-1] for line in listing.splitlines()] == ["PyInit__core"]
