import socket
from pathlib import Path

import pytest
from support import ROOT

from mcdist.parallel.clusters import addresses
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
        f"```yaml\n{PLAIN}```\n".encode(),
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
        ("cores: 2", "cores: 2\n    extra: --nanny", "must be a list"),
        ("cores: 2", "cores: 2\n    processes: 3", "at most cores"),
        ("slurm:", "lsf:\n    lsf-units: bytes", "lsf-units must be kb, mb"),
        ("4GB", "4", "size such as 8GB"),
        ("    cores", "\tcores", "Indent with spaces"),
        ("jobqueue", "queue", "no section 'jobqueue:'"),
    ],
)
def test_a_bad_file_names_its_fault(old, new, message):
    Path("site.yaml").write_text(PLAIN.replace(old, new))
    with pytest.raises(ValueError, match=message):
        Site.read(Path("site.yaml"))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('extra: ["--lifetime", "55m"]', " --lifetime 55m"),
        ('env-extra: ["module load solver"]', "\nmodule load solver\n"),
        ('job-extra: ["--exclusive"]', "#SBATCH --exclusive"),
        ('header-skip: ["--mem"]', "--cpus-per-task=2\n#SBATCH -t"),
        ('python: "module load python && python"', "\nmodule load python && python -m "),
    ],
)
def test_older_keys_and_a_command_for_python_take_effect(line, expected):
    Path("site.yaml").write_text(f"{PLAIN}    {line}\n")
    assert expected in script("site.yaml")


@pytest.mark.parametrize("system", ["pbs", "sge"])
@pytest.mark.parametrize(
    ("line", "times"),
    [
        ("", 1),
        ('job-extra-directives: ["-m n"]', 1),
        ('job-extra: ["-m n -V"]', 1),
        ('job-directives-skip: ["-V"]', 0),
    ],
)
def test_a_job_gets_the_environment_unless_the_file_declines_it(system, line, times):
    Path("site.yaml").write_text(f"{PLAIN.replace('slurm', system)}    {line}\n")
    words = script("site.yaml").split()
    assert words.count("-V") == times
    assert sum(word.startswith("PATH=") for word in words) == times


def listening(options):
    Path("site.yaml").write_text(f"{PLAIN}    scheduler-options: {{{options}}}\n")
    return addresses.listening(Site.read(Path("site.yaml")))


TWO = {"docker0": "198.51.100.1", "eth0": "203.0.113.7"}


@pytest.mark.parametrize(
    ("resolved", "own", "host"),
    [
        ("203.0.113.7", TWO, "login1"),
        ("127.0.1.1", TWO, "203.0.113.7"),
        ("::1", {"ib0": "198.51.100.9"}, "198.51.100.9"),
        (None, TWO, "203.0.113.7"),
        ("127.0.1.1", {}, "127.0.0.1"),
    ],
)
def test_jobs_are_given_loopback_only_if_there_is_nothing_else(monkeypatch, resolved, own, host):
    def resolve(*arguments, **options):
        if resolved is None:
            raise socket.gaierror
        return [(0, 0, 0, "", (resolved, 0))]

    monkeypatch.setattr(socket, "gethostname", lambda: "login1")
    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setattr(addresses, "own_addresses", lambda: own)
    monkeypatch.setattr(addresses, "_default_interface", lambda: "eth0")
    assert listening("").options["host"] == host
    assert ("loopback" in addresses.advice(f"tls://{host}:1")) == (not own)


@pytest.mark.parametrize(
    ("options", "contact", "port"),
    [
        ("contact_address: 'gate:9000'", "tls://gate:9000", 9000),
        ("contact-address: 'tcp://gate:9000', port: 8786", "tls://gate:9000", 8786),
        ("contact_address: gate, port: 8786", "tls://gate:8786", 8786),
    ],
)
def test_a_contact_address_is_under_tls_and_has_a_port_behind_it(options, contact, port):
    place = listening(options)
    assert (place.contact, place.options["scheduler_port"]) == (contact, port)


def test_a_contact_address_without_any_port_is_refused():
    with pytest.raises(ValueError, match="a host and a port"):
        listening("contact_address: gate")
