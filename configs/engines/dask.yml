# A dask cluster on this machine alone.
#   benchopt run . --config configs/paper.yml --parallel-config configs/engines/dask.yml
# To use a running cluster, replace the dask_ lines by: dask_address: tcp://HOST:PORT
backend: dask
dask_n_workers: 2
dask_threads_per_worker: 1  # a worker holds one problem at a time, and times one solver
dask_host: 127.0.0.1
dask_dashboard_address: null
