"""Simulated M/EEG averages with a known truth, on a head that needs no download."""

from irmxne.simulation.recording import Simulation, Truth, simulate
from irmxne.simulation.scenarios import SCENARIOS, Scenario

__all__ = ["SCENARIOS", "Scenario", "Simulation", "Truth", "simulate"]
