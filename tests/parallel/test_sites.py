from pathlib import Path

import pytest
from support import ROOT

from mcdist.parallel.clusters.cluster import job_options
from mcdist.parallel.clusters.sites import Site

PLAIN = "jobqueue:\n  slurm:\n    cores: 2\n    memory: 4GB\n    walltime: 12:00:00\n"


def script(path):
    site = Site.read(Path(path))
    options = job_options(site, ["--tls-key", "key.pem"], Path("logs").absolute())
    return site.job("tls://127.0.0.1:1", "job-0", **options).job_script()


@pytest.mark.parametrize(
    ("system", "directives"),
    [
        ("slurm", ["#SBATCH --cpus-per-task=4", "#SBATCH -t 01:00:00", "#SBATCH --mem=8G"]),
        ("pbs", ["#PBS -l select=1:ncpus=4", "#PBS -l walltime=01:00:00"]),
        ("sge", ["#$ -pe smp 4", "#$ -l h_rt=01:00:00", "#$ -l h_vmem=2G"]),
        ("lsf", ["#BSUB -n 4", "#BSUB -W 01:00", "#BSUB -M 8000"]),
    ],
)
def test_each_job_script_asks_for_its_resources_and_uses_tls(system, directives):
    text = script(ROOT / f"cluster/{system}.yaml")
    for expected in [*directives, "--protocol tls", "--tls-key key.pem", "--nworkers 4"]:
        assert expected in text


@pytest.mark.parametrize(
    "saved",
    [
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("cores: 2", 'cores:\xa0"2"').encode(),
        f"# Größe\n{PLAIN}".encode("cp1252"),
        PLAIN.replace("cores", "Cores").replace("slurm:", "SLURM:  ").encode(),
        f"{PLAIN}  pbs:\n    queue: null\n".encode(),
    ],
)
def test_a_file_as_people_save_it_gives_the_same_job(saved):
    Path("plain.yaml").write_text(PLAIN)
    Path("saved.yaml").write_bytes(saved)
    assert script("saved.yaml") == script("plain.yaml")
    assert "-t 12:00:00" in script("saved.yaml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("walltime", "waltime", "Did you mean 'walltime'"),
        ("slurm", "slurn", "Did you mean 'slurm'"),
        ("4GB", "4", "size such as 8GB"),
        ("    cores", "\tcores", "Indent with spaces"),
        ("jobqueue", "queue", "no section 'jobqueue:'"),
    ],
)
def test_a_bad_file_names_its_fault(old, new, message):
    Path("site.yaml").write_text(PLAIN.replace(old, new))
    with pytest.raises(ValueError, match=message):
        Site.read(Path("site.yaml"))
