import re
from pathlib import Path

import pytest
from meter_support import run_python

import flexid

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(
    ("page", "output"), [("embedding", "region.lp"), ("portfolio", "models/south.json")]
)
def test_the_examples_run(tmp_path, page, output):
    pytest.importorskip("sklearn")
    text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    run_python("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), cwd=tmp_path)
    assert (tmp_path / output).exists()


def test_every_public_name_is_listed():
    text = (DOCS / "embedding.md").read_text(encoding="utf-8")
    assert [name for name in flexid.__all__ if f"`{name}`" not in text] == []
