#!/usr/bin/env bash
# A whole sweep as one Slurm job, with a worker process on each of its cores:
#   sbatch cluster/sweep.sbatch study.toml study.zarr
# Further arguments go to `mcdist sweep`. With --cluster FILE --jobs N this job only drives others.
# If it reaches its wall time, submit it again: the sweep goes on where it stopped.
#SBATCH --job-name=mcdist-sweep
#SBATCH --cpus-per-task=4
#SBATCH --mem=8G
#SBATCH --time=12:00:00
# A minute's notice lets mcdist store its last cells and cancel its own jobs.
#SBATCH --signal=B:TERM@60
set -euo pipefail

study=$1 store=$2
shift 2
[ $# -gt 0 ] || set -- --workers "${SLURM_CPUS_PER_TASK:-1}"
exec mcdist sweep "$study" --out "$store" "$@"
