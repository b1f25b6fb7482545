"""M/EEG with known sources: in simulated noise on any head, or in a recording's own noise."""

from irmxne.simulation.derivatives import read_truth, write_cohort
from irmxne.simulation.injection import RealNoise
from irmxne.simulation.recording import simulate
from irmxne.simulation.scenarios import SCENARIOS, Scenario
from irmxne.simulation.values import Simulation, Truth

# The version of the simulator. It rises whenever a seed would give another draw.
VERSION = 1

__all__ = [
    "SCENARIOS",
    "VERSION",
    "RealNoise",
    "Scenario",
    "Simulation",
    "Truth",
    "read_truth",
    "simulate",
    "write_cohort",
]
