# The leaderboard's methods on known sources added to four real recordings; docs/leaderboard.md
# says where to get them. Run from the folder that holds them, or `make real-noise RECORDINGS=...`.
objective:
  - M/EEG source imaging:
      score_sure: never
      steps: final
dataset:
  - Injected: &eeglab
      title: EEGLAB
      recording: eeglab/test_raw.set
      montage: eeglab/test_chans.locs
      n_sources: [0, 1, 2, 3]
      amplitude_nam: 40
      draw: 0-29
  - Injected: {<<: *eeglab, n_sources: 2, amplitude_nam: 100}
  - Injected: &s003
      title: PhysioNet S003
      recording: physionet/S003R01.edf
      n_sources: [0, 1, 2, 3]
      amplitude_nam: 40
      draw: 0-29
  - Injected: {<<: *s003, n_sources: 2, amplitude_nam: 100}
  - Injected: &s004  # kept out of all tuning
      title: PhysioNet S004
      recording: physionet/S004R01.edf
      n_sources: [0, 1, 2, 3]
      amplitude_nam: 40
      draw: 0-29
  - Injected: {<<: *s004, n_sources: 2, amplitude_nam: 100}
  - Injected: &meg  # 24 s give 52 trials, which all draws share
      title: Sample MEG
      recording: sample/continuous-raw.fif
      forward: sample/sample-meg-fwd.fif
      bads: MEG 2443
      n_trials: 20
      n_sources: [0, 1, 2, 3]
      amplitude_nam: 40
      draw: 0-29
  - Injected: {<<: *meg, n_sources: 2, amplitude_nam: 100}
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
output: real-noise
