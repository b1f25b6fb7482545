"""What each part of auto earns on average, over draws that nobody picked."""

import numpy as np
import pytest

import irmxne
from studies.ablation import changes


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("part", "scenario", "knobs"),
    [
        ("Model error", "patches", {"amplitude_nam": 300.0}),
        ("Moving dipoles", "correlated", {"amplitude_nam": 150.0, "on_grid": True}),
    ],
)
def test_a_part_raises_the_mean_score_where_it_is_meant_to(part, scenario, knobs):
    options = {"n_locations": 2000, "sensors": "mag", "n_trials": 30, **knobs}
    draws = (irmxne.simulate(scenario, seed=seed, **options) for seed in range(6))
    assert np.mean(changes(draws, [part])) < -0.02
