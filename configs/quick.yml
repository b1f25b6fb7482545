# The README's comparison: the paper's three selectors and ours on its simulation, at its size.
#   benchopt run . --config configs/quick.yml
dataset:
  - Simulated:
      scenario: paper
      amplitude_nam: [80, 160, 240]
solver:
  - SURE
  - Spatial-CV
  - Lambda-MAP[update=published]  # beta is the paper's: 10 on simulations, 5 on recordings
  - Auto
  - Oracle
seed: 0
no-timeout: true
output: quick
