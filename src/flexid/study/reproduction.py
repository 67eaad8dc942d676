"""Runs the experiments, and sets what they found beside the paper's figures."""

from collections.abc import Callable, Iterable

from flexid.study.case import VARIANTS, Case, Outcome
from flexid.study.experiments import beta, comparison, contours, gap, sizes, updates
from flexid.study.tables import Table

EXPERIMENTS: dict[str, Callable[[Case], Outcome]] = {
    "sizes": sizes.run,
    "beta": beta.run,
    "gap": gap.run,
    "contours": contours.run,
    "updates": updates.run,
    "comparison": comparison.run,
}

#: By the key of a headline: what it measures, what the paper reports, and how our set-up differs.
_PAPER = {
    comparison.NEWTON: (
        "Reduced case, Newton-based: training, test NRMSE",
        "0.0951, 0.0940",
        "Our reconstruction of a method that the paper only cites",
    ),
    comparison.FABO: (
        "Reduced case, FABO: training, test NRMSE",
        "0.0619, 0.0633",
        "Our own draw of the fleet, and our choice of days and budget",
    ),
    "reduction": (
        "FABO's training error below Newton's",
        "34.8 %",
        "Both methods are our implementations",
    ),
    comparison.AUTO: ("Reduced case, auto method, one storage", "none", "Beyond the paper"),
    comparison.ANY_SIZE: ("Reduced case, auto method, any size", "none", "Beyond the paper"),
    **{
        variant.name: (
            f"{variant.name.capitalize()} model with noise: test NRMSE (storages)",
            "plotted only",
            difference,
        )
        for variant, difference in zip(
            VARIANTS,
            (
                "The auto method; retention U(0.9, 1), uniform initial energy",
                "Also inner costs U(5, 15)",
                "Also a 4-hour window, a 24-hour horizon and a one-step commit",
                "Both of those",
            ),
            strict=True,
        )
    },
    "beta": (
        "β on 3, 10 and all training days",
        "62.11, 51.84, 18.61",
        "A mean over seeds in our own box; only the trend compares",
    ),
    "beta between optima": (
        "The same between the best optima",
        "none",
        "Without local minima and the common shift of energy",
    ),
    "gap": ("Loss gap over tr(Σ)", "1 in the limit, by proof", "Generated prices, for length"),
    "influence": (
        "Most influential parameters",
        "retention, by eye",
        "Total Sobol indices in a box around the estimate",
    ),
    "minima": ("Minima of the posterior", "one in the storage's planes", "Counted in that box"),
    "ramps": ("Ramp limits", "weakly identified", "A verdict from the true loss"),
    "updates": (
        "Block update against refactorisation",
        "O(n²) against O(n³), untimed",
        "C++ against LAPACK, on one thread",
    ),
}


def beside_the_paper(case: Case, outcomes: Iterable[Outcome]) -> Table:
    """A row for each figure that these outcomes have."""
    ours = {key: text for outcome in outcomes for key, text in outcome.headlines().items()}
    return Table(
        name="paper",
        title="The paper's figures beside ours",
        columns=["Figure", "Paper", "flexid", "Difference in set-up"],
        rows=[
            (figure, paper, ours[key], difference)
            for key, (figure, paper, difference) in _PAPER.items()
            if key in ours
        ],
        note=(
            f"{case.markets}. Fleet seed {case.seed}, {case.effort.seeds} seeds of noise and "
            f"search, and the auto method at {case.effort.evaluations} evaluations."
        ),
    )
