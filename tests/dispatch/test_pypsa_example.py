import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from flexid.model.components import Adjustable
from flexid.model.mechanisms import Dynamic, Static

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(scope="module")
def example():
    pytest.importorskip("pypsa")
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / "pypsa_network.py"))


@pytest.mark.parametrize(
    ("steps", "end", "curved"), [(24, "cyclic", False), (48, "free", False), (24, "cyclic", True)]
)
def test_pypsa_gets_the_same_dispatch(example, steps, end, curved):
    model = replace(example["MODEL"], mechanism=Static(end))
    if curved:
        storage = replace(model.storages[0], discharge_cost_quadratic=0.8)
        load = Adjustable(3, 12, ramp_up=1, inner_cost=8, p_expected=11)
        model = replace(model, storages=(storage,), adjustables=(load,))
    prices = np.random.default_rng(steps).normal(20, 30, (1, steps))
    power = example["dispatch"](model, prices[0])
    for engine in ("native", "highs"):
        np.testing.assert_allclose(power, model.predict(prices, engine=engine)[0], atol=1e-5)


def test_a_rolling_model_is_refused(example):
    with pytest.raises(ValueError, match="static model"):
        example["dispatch"](replace(example["MODEL"], mechanism=Dynamic()), np.ones(24))
