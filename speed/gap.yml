# The duality gap against time, at tolerances from 1e-1 to 1e-8.
#   benchopt run speed --config speed/gap.yml
max-runs: 7
no-timeout: true
output: gap
