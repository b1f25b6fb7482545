from functools import partial

import numpy as np
from benchopt import BaseDataset

import irmxne
from irmxne.benchmark import fingerprint
from irmxne.benchmark.case import Case, Data, Labels, TrueSources
from irmxne.benchmark.parameters import Grid, as_list, changed, label
from irmxne.simulation.scenarios import SCENARIOS, resolve


def sweep_the_paper_only(given: dict) -> dict:
    """Let any other scenario keep its own amplitude."""
    is_paper = as_list(given.get("scenario", "paper")) == ["paper"]
    return given if is_paper else {"amplitude_nam": [None], **given}


class Dataset(BaseDataset):
    """A draw of a named scenario on the embedded head; by default, the paper's simulation."""

    name = "Simulated"
    parameters = Grid(
        {
            "scenario": ["paper"],
            "amplitude_nam": [80, 160, 240],
            "draw": [0],
            "n_locations": [8194],
            "knobs": [None],
            "loose": [1.0],
            "depth": [0.9],
        },
        sweep_the_paper_only,
    )
    test_config = {"n_locations": 300, "amplitude_nam": 240}

    @classmethod
    def get_all_parameter_values(cls, name: str) -> list[str] | None:
        return list(SCENARIOS) if name == "scenario" else None

    def __repr__(self) -> str:
        shown = {"scenario": self.scenario, **changed(self._parameters, self.parameters)}
        shown = {key: value for key, value in shown.items() if value is not None}
        return label(self.name, {**shown, "draw": self.draw})

    def get_data(self) -> dict:
        # Neither the solver nor the amplitude enters the seed: those are compared on equal noise.
        run_seed = self.get_seed(use_repetition=True)
        seed = int(fingerprint.digest(run_seed, self.scenario, self.draw), 16)
        knobs = dict(self.knobs or {})
        scenario = label(self.scenario, knobs)
        if self.amplitude_nam is not None:
            knobs["amplitude_nam"] = self.amplitude_nam
        # Bad input stops the run once and at once, not at every solver.
        auditory = resolve(self.scenario, knobs).places == "auditory"
        amplitude_nam = float(knobs.get("amplitude_nam", np.nan))
        labels = Labels("simulation", scenario, True, amplitude_nam=amplitude_nam, seed=seed)
        build = partial(self.simulate, seed, knobs, auditory)
        return {"case": Case(f"{self} {seed}", labels, build, self.draw)}

    def simulate(self, seed: int, knobs: dict, auditory: bool) -> Data:
        draw = irmxne.simulate(self.scenario, seed=seed, n_locations=self.n_locations, **knobs)
        problem = irmxne.Problem.from_mne(
            draw.evoked, draw.forward, draw.noise_cov, draw.tmin, draw.tmax, self.loose, self.depth
        )
        # The embedded head is the template itself.
        return Data(problem, TrueSources.of(draw.truth, problem), np.eye(4), auditory)
