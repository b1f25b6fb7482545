"""The one model of the noise: its estimate, its whitening, and draws of noise alone."""
