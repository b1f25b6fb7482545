# Figure 1 from the sweep of amplitudes; Figure 2 and Table 1 from the cohort.
#   benchopt run . --config configs/paper.yml -j 2
objective:
  - M/EEG source imaging:
      score_sure: final
dataset:
  - Simulated:
      scenario: paper
      amplitude_nam: [20, 40, 80, 120, 160, 240]
      draw: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
  - Cohort:
      # Simulated subjects, written under data/ by the first run. With Cam-CAN, replace
      # this line by root and subjects_dir: see docs/benchmark.md.
      n_simulated: 30
      condition: audio/1200Hz
      picks: meg
      tmin: 0.08
      tmax: 0.15
      rank: info
      depth: 0.9
      loose: 0.9  # the paper gave SURE loose=0; here every selector has the same setting
      auditory: true
solver:
  - SURE
  - Spatial-CV
  - Lambda-MAP  # beta is the paper's: 10 on the sweep, 5 on the cohort
  - Oracle
seed: 2021
no-timeout: true
output: paper
