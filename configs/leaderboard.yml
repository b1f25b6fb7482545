# Every method on every realistic scenario, on draws that no method was developed on.
#   benchopt run . --config configs/leaderboard.yml -j 2
objective:
  - M/EEG source imaging:
      score_sure: never  # it costs two SURE runs a draw, and the truth is known here
dataset:
  - Simulated:
      scenario:
        - noise-only
        - auditory-55
        - auditory-6
        - many-trials
        - five-sources
        - correlated
        - close
        - deep
        - unequal
        - patches
        - misplaced
        - maxwell
        - eeg
        - meg-eeg
      draw: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
solver:
  - SURE
  - Spatial-CV
  - Lambda-MAP[update=published]
  - Fixed-ratio
  - eBIC
  - Auto
  - Oracle
  - Selector  # whatever else is in irmxne/selectors/
  - Champagne
  - RAP-MUSIC
  - TRAP-MUSIC
  - Alternating-Projection
  - SESAME  # needs irmxne[sesame]
  - MNE-SURE[n_draws=1]  # one draw takes longer than ten of all the others
seed: 1000
max-runs: 1000
no-timeout: true
output: leaderboard
