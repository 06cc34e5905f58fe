# One PBS job, in dask-jobqueue's format: mcdist sweep ... --cluster pbs.yaml --jobs 10
jobqueue:
  pbs:
    cores: 4                # each core gets a worker process of its own
    memory: 8GB             # for the whole job
    walltime: "01:00:00"    # longer than one run of your model; jobs that expire are replaced
    # queue: workq
    # account: my-project
    # resource-spec: "select=1:ncpus=4:mem=8GB"    # Torque: "nodes=1:ppn=4"
    # interface: ib0        # the network on which the nodes reach this machine
    # log-directory: logs   # keep the jobs' logs
    # shared-temp-directory: ~/tmp    # for the TLS keys; the nodes must see it (default: here)
    # job-script-prologue: ["module load solver"]
    # job-extra-directives: ["-m n"]
    # job-directives-skip: ["-V"]     # keep your environment from the jobs
