# Every method on every realistic scenario, on draws that no method was developed on.
# `make leaderboard` runs it and publishes it; `irmxne join` runs one more method on these draws.
objective:
  - M/EEG source imaging:
      score_sure: never  # it costs two SURE runs a draw, and the truth is known here
      steps: final
dataset:
  - Simulated:
      scenario:
        - noise-only
        - broad
        - auditory-55
        - auditory-6
        - many-trials
        - five-sources
        - correlated
        - close
        - deep
        - unequal
        - patches
        - rotating
        - misplaced
        - maxwell
        - artefacts
        - noisy-channel
        - eeg
        - eeg-32
        - meg-eeg
      draw: 0-29
      trials: false
solver:  # MNE-SURE is left out: it takes minutes a draw
  - SURE
  - Spatial-CV
  - Lambda-MAP[update=published]
  - Fixed-ratio
  - eBIC
  - Evidence
  - Auto
  - Oracle
  - Oracle-risk
  - Selector  # whatever else is in irmxne/selectors/
  - Champagne[count=bic]
  - RAP-MUSIC
  - TRAP-MUSIC
  - Alternating-Projection
  - sLORETA
  - LCMV
  - SESAME  # needs irmxne[sesame], and takes half as long as all the others together
seed: 3000
max-runs: 1000
no-timeout: true
output: leaderboard
