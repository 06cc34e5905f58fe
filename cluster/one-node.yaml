# For the one-node Slurm of with-slurm, which has loopback only:
#   cluster/with-slurm mcdist sweep workflows/demo.toml --out demo.zarr --cluster cluster/one-node.yaml --jobs 3
jobqueue:
  slurm:
    cores: 1
    memory: 2GB
    walltime: "00:10:00"
    worker-extra-args: ["--host", "127.0.0.1"]
    scheduler-options:
      host: 127.0.0.1
