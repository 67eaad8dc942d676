"""Every name, signature and flag of a release stays. Additions must be optional."""

import json
from pathlib import Path

import interface
import pytest

FIXTURES = Path(__file__).parent / "fixtures"
HEADERS = FIXTURES / "release-0.2.0" / "include" / "flexid"
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


@pytest.fixture(params=["interface-0.1.0.json", "release-0.2.0/interface.json"])
def release(request):
    return json.loads((FIXTURES / request.param).read_text())


def still_takes(then, now):
    """Whether every call that suited the parameters `then` suits those `now` as well."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        if kind in VARIADIC:
            if kind not in [each for _, each, _ in now]:
                return False
            continue
        new_place, new_kind, new_default = by_name.pop(name, (None, None, None))
        in_place = kind == "KEYWORD_ONLY" or (new_place, new_kind) == (place, kind)
        if new_kind is None or not in_place or default not in (None, new_default):
            return False
    return all(default or kind in VARIADIC for _, kind, default in by_name.values())


def test_python_names_and_signatures(release):
    pytest.importorskip("sklearn")
    now = interface.python_interface()
    released = {name: entry for name, entry in release.items() if " " not in name}
    assert len(released) > 150
    assert [name for name in released if name not in now] == []
    assert [
        name for name, then in released.items() if then and not still_takes(then, now[name])
    ] == []


def test_commands_and_flags(release):
    now = interface.command_line()
    released = {name: entry for name, entry in release.items() if " " in name}
    commands = {name.split()[0] for name in released}
    assert [name for name in released if name not in now] == []
    for name, flag in now.items():
        if then := released.get(name):
            assert flag["switch"] == then["switch"], name
            assert flag["repeats"] >= then["repeats"] and flag["required"] <= then["required"], name
            assert not flag["choices"] or set(flag["choices"]) >= set(then["choices"] or [None]), (
                name
            )
        else:
            assert not (flag["required"] and name.split()[0] in commands), name


@pytest.mark.parametrize("name", sorted(path.name for path in HEADERS.iterdir()))
def test_a_header_keeps_its_declarations_in_their_order(name):
    def code(path):
        lines = (line.partition("//")[0].strip() for line in path.read_text().splitlines())
        return filter(None, lines)

    now = code(FIXTURES.parents[1] / "cpp" / "include" / "flexid" / name)
    assert [line for line in code(HEADERS / name) if line not in now] == []


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda a, b=1, new=0, *, c=2, **more: 0, True),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, new=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, new: 0, False),
    ],
)
def test_the_check_tells_an_addition_from_a_break(changed, compatible):
    then = interface.parameters(lambda a, b=1, *, c=2: 0)
    assert still_takes(then, interface.parameters(changed)) == compatible
