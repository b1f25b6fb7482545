from irmxne.benchmark.counting import CountingSolver
from irmxne.rivals import trap_music


class Solver(CountingSolver):
    """RAP-MUSIC with a signal subspace that loses a dimension at each step.

    Mäkelä, Stenroos, Sarvas and Ilmoniemi (2018). Truncated RAP-MUSIC (TRAP-MUSIC) for MEG
    and EEG source localization. NeuroImage 167, 73-83.
    """

    name = "TRAP-MUSIC"
    method = trap_music.select
