"""The constants of ``auto``, each with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Only the ablation in studies/, and the tests, change these."""

    false_alarms: float = 0.03
    next_cost: float = 0.9
    cost_growth: float = 0.1
    lookahead: int = 3
    n_sweeps: int = 3
    model_error: float = 3e-4
    extent_error: float = 0.0
    flat_error: float = 0.0
    net_gain: bool = True
    both: bool = True
    place_raised: bool = True
    posterior_mean: bool = True
    head_error_mm: float = 2.4
    misfit_share: float = 0.3
