"""Runs the examples of each page in order, in one empty folder, and follows its links."""

import inspect
import re
import shutil
from functools import cached_property
from types import FunctionType

import pandas as pd
import pytest

import flexid
import flexid.bayes
from docs.tools.blocks import ROOT, RUNNABLE, blocks, run

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (flexid, flexid.bayes)
    for name in module.__all__
}

METHODS = (FunctionType, classmethod, property, cached_property)


def check_identified():
    """The page explains why the data leaves the vans' arrival and the band's top open."""
    for file, kind, truth in (
        ("site.json", "storages", {"p_max": 60, "p_min": -80, "retention": 0.99}),
        ("depot.json", "deferrables", {"energy": 410, "p_max": 66, "end_hour": 7}),
        (
            "building.json",
            "thermals",
            {"p_max": 60, "gain": 0.6, "time_constant_hours": 30, "comfort_min": 20},
        ),
    ):
        (found,) = getattr(flexid.Model.load(file), kind)
        assert {name: getattr(found, name) for name in truth} == pytest.approx(truth, rel=0.05)


def check_compared():
    battery = flexid.Model([flexid.Storage(-80, 60, 0, 240, 90, retention=0.99)])
    before, after = (
        battery.predict(f"examples/exports/{name}.csv", timezone="Europe/Berlin")
        for name in ("prices", "tariff")
    )
    steps = pd.read_csv("steps.csv")
    charged = (steps.price != steps.other_price).to_numpy()
    assert steps.change[charged].mean() == pytest.approx((after - before)[charged].mean(), rel=0.1)


def check_settled():
    steps = pd.read_csv("steps.csv").query("price != other_price")
    assert list(steps.measured_change) == pytest.approx([140, 140], rel=0.05)


def check_ranked():
    summary = pd.read_csv("models/summary.csv").sort_values("rank")
    assert list(summary.meter) == ["works", "battery", "depot", "shop"]


#: Each holds the files that a page's examples leave to the truth that its prose states.
CHECKS = {
    "identify.md": check_identified,
    "compare.md": check_compared,
    "settle.md": check_settled,
    "rank.md": check_ranked,
}


def examples(page):
    return [(language, code) for language, code in blocks(page) if language in RUNNABLE]


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    variables = {"__name__": "__main__"}
    for language, code in examples(page):
        run(language, code, variables)
    if page.name in CHECKS:
        CHECKS[page.name]()


def test_a_failing_command_fails_its_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RuntimeError, match="code 2"):
        run("sh", "flexid fit absent.csv -o model.json\n", {})


def test_the_model_file_in_the_docs_loads(tmp_path):
    (code,) = [code for language, code in blocks(DOCS / "model.md") if language == "json"]
    (tmp_path / "model.json").write_text(code)
    assert flexid.Model.load(tmp_path / "model.json").storages


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_examples_that_a_page_names_exist():
    for page in PAGES:
        for path in re.findall(r"`(examples/[^`]+)`", page.read_text(encoding="utf-8")):
            assert (ROOT / path).exists(), f"{page.name} names {path}"


def test_every_page_is_in_the_sites_navigation():
    listed = re.findall(r'"([^"]+\.md)"', (ROOT / "zensical.toml").read_text(encoding="utf-8"))
    assert {DOCS / name for name in listed} == set(DOCS.rglob("*.md"))


def test_every_public_name_is_listed():
    text = (DOCS / "embedding.md").read_text(encoding="utf-8")
    assert [name for name in flexid.__all__ if f"`{name}`" not in text] == []


def test_every_public_name_is_in_the_reference():
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("reference/*.md"))
    assert [name for name in PUBLIC if f"::: {name}\n" not in text] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_names_every_argument_and_each_method_has_one(name):
    public = PUBLIC[name]
    if inspect.isclass(public) and issubclass(public, BaseException):
        assert public.__doc__
        return
    words = re.findall(r"`(\w+)`|^ +\**(\w+): ", public.__doc__, re.MULTILINE)
    named = {word for pair in words for word in pair}
    # A model's `others` is always empty, and is there for released programs alone.
    arguments = {name for name in inspect.signature(public).parameters if name[0] != "_"}
    assert arguments - named <= {"others"}
    for key, member in vars(public).items():
        if not key.startswith("_") and isinstance(member, METHODS):
            assert member.__doc__, f"{name}.{key} has no docstring"
