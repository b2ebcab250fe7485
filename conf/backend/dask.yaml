name: dask
address: null  # of a running scheduler; without one, a cluster is started on this machine
timeout: 10  # seconds to wait for the scheduler, and for it to have a worker
