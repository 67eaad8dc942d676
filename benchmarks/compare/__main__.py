"""Measures the named tables, or all of them, and writes them into the docs."""

import importlib
from pathlib import Path

import click

DOCS = Path(__file__).resolve().parents[2] / "docs"
TABLES = {
    "measured": "real_loads.measured",
    "field": "real_loads.field",
    "customers": "real_loads.customers",
    "simulated": "real_loads.simulated",
    "forecasts": "forecasts.table",
    "what-if": "what_if.table",
    "events": "what_if.settlement",
    "kernels": "kernels.table",
    "engines": "engines.table",
    "dispatch": "kernels.dispatch",
    "lightgbm": "fits.lightgbm",
    "threads": "fits.threads",
    "optimisers": "optimisers.table",
    "restarts": "optimisers.restarts",
    "commands": "fits.commands",
    "scaling": "fits.scaling",
    "paper": "accuracy.paper",
    "case-study": "accuracy.case_study",
    "single-batteries": "accuracy.single_batteries",
    "intervals": "intervals.table",
    "sites": "intervals.sites",
    "design": "design.table",
}


def markdown(rows: list[list[str]]) -> str:
    header, *body = rows
    return "\n".join(
        "| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *body]
    )


def page_of(name: str) -> Path:
    (page,) = (page for page in DOCS.glob("*.md") if f"<!-- {name} -->\n|" in page.read_text())
    return page


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(TABLES)))
def main(names: tuple[str, ...]) -> None:
    for name in names or TABLES:
        module, function = TABLES[name].split(".")
        rows = list(getattr(importlib.import_module(f"{__package__}.{module}"), function)())
        if not rows:
            click.echo(f"{name}: skipped, since ../shared/data is absent", err=True)
            continue
        click.echo(f"{name}\n{markdown(rows)}\n")
        page = page_of(name)
        before, opening, rest = page.read_text().partition(f"<!-- {name} -->\n")
        _, closing, after = rest.partition("<!-- end -->")
        page.write_text(f"{before}{opening}{markdown(rows)}\n{closing}{after}")


if __name__ == "__main__":
    main()
