# One SGE job, in dask-jobqueue's format: mcdist sweep ... --cluster sge.yaml --jobs 10
jobqueue:
  sge:
    cores: 4                # each core gets a worker process of its own
    memory: 8GB             # for the whole job
    walltime: "01:00:00"    # longer than one run of your model; jobs that expire are replaced
    resource-spec: "h_vmem=2G"    # for each slot; SGE does not derive it from memory
    # queue: all.q
    # project: my-project
    # interface: ib0        # the network on which the nodes reach this machine
    # log-directory: logs   # keep the jobs' logs
    # shared-temp-directory: ~/tmp    # for the TLS keys; the nodes must see it (default: here)
    # job-script-prologue: ["module load solver"]
    job-extra-directives:
      - "-pe smp 4"         # the parallel environment of your site, for 4 cores
      - "-S /bin/bash"      # otherwise the queue's shell runs the prologue, and that may be csh
    # job-directives-skip: ["-V"]     # keep your environment from the jobs
