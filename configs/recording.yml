# What `irmxne bench DIR --evoked FILE` runs, after each method at its best setting.
dataset:
  - Recording
solver:
  - SURE[noise=single-trial]  # the paper's
  - Selector  # whatever else is in irmxne/selectors/
  - Oracle  # if there is a measured truth
seed: 0
no-timeout: true
output: recording
