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
  - Simulated:  # the smaller track: an average and its covariance
      scenario: [noise-only, auditory-55, auditory-6, five-sources, eeg]
      trials: false
      draw: 0-9
solver:  # MNE-SURE is left out: it takes minutes a draw
  - Auto
  - Null-quantile
  - Evidence[whiten=measured]
  - SURE[whiten=measured,noise=average]
  - SURE[noise=single-trial]
  - Spatial-CV[whiten=measured]
  - eBIC[whiten=measured]
  - Fixed-ratio[whiten=measured]
  - Lambda-MAP[update=published,whiten=measured,beta=0.3]
  - Oracle[whiten=measured]
  - RAP-MUSIC[whiten=measured,count=evidence]
  - TRAP-MUSIC[whiten=measured,count=bic]
  - Alternating-Projection[whiten=measured,count=evidence]
  - Champagne[whiten=measured,count=bic]
  - sLORETA[whiten=measured,count=bic]
  - LCMV[whiten=measured,count=bic]
  - Selector  # whatever else is in irmxne/selectors/
  # The other cells of the crossed table, on the first draws.
  - Auto[whiten=given,n_draws=5]
  - Null-quantile[whiten=given,n_draws=5]
  - Null-quantile[refit=False,n_draws=5]
  - Evidence[n_draws=5]
  - SURE[noise=average,n_draws=5]
  - Spatial-CV[n_draws=5]
  - eBIC[n_draws=5]
  - Fixed-ratio[n_draws=5]
  - Lambda-MAP[update=published,n_draws=5]
  - Oracle[n_draws=5]
  - RAP-MUSIC[whiten=[given,measured],count=bic,n_draws=5]
  - RAP-MUSIC[count=evidence,n_draws=5]
  - TRAP-MUSIC[count=bic,n_draws=5]
  - TRAP-MUSIC[whiten=[given,measured],count=evidence,n_draws=5]
  - Alternating-Projection[whiten=[given,measured],count=bic,n_draws=5]
  - Alternating-Projection[count=evidence,n_draws=5]
  - Champagne[count=bic,n_draws=5]
  - Champagne[whiten=[given,measured],count=evidence,n_draws=5]
  - sLORETA[count=bic,n_draws=5]
  - sLORETA[whiten=[given,measured],count=evidence,n_draws=5]
  - LCMV[count=bic,n_draws=5]
  - LCMV[whiten=[given,measured],count=evidence,n_draws=5]
  - SESAME[whiten=measured,n_draws=3]  # needs irmxne[sesame]
seed: 3000
max-runs: 1000
no-timeout: true
output: leaderboard
