from benchopt import BaseDataset

import irmxne


class Dataset(BaseDataset):
    """The simulated twin of a 55-trial auditory average, with free or fixed orientations."""

    name = "Simulated"
    parameters = {"loose": [1.0, 0.0], "n_locations": [2000]}
    test_config = {"n_locations": 100}

    def get_data(self) -> dict:
        draw = irmxne.simulate("auditory-55", n_locations=self.n_locations)
        recording = draw.evoked, draw.forward, draw.noise_cov, draw.tmin, draw.tmax
        return {"problem": irmxne.Problem.from_mne(*recording, loose=self.loose)}
