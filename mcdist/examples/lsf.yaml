# One LSF job, in dask-jobqueue's format: mcdist sweep ... --cluster lsf.yaml --jobs 10
jobqueue:
  lsf:
    cores: 4                # each core gets a worker process of its own
    memory: 8GB             # for the whole job
    walltime: "01:00"       # longer than one run of your model; jobs that expire are replaced
    lsf-units: mb           # LSF_UNIT_FOR_LIMITS in your lsf.conf
    use-stdin: true         # submit with bsub < script
    # queue: normal
    # project: my-project
    # interface: ib0        # the network on which the nodes reach this machine
    # log-directory: logs   # keep the jobs' logs
    # shared-temp-directory: ~/tmp    # for the TLS keys; the nodes must see it (default: here)
    # job-script-prologue: ["module load solver"]
    # job-extra-directives: ["-x"]
