"""The commands of each batch system, and what their answers mean."""

from mcdist.parallel.clusters.systems.base import System
from mcdist.parallel.clusters.systems.grid_engine import GridEngine
from mcdist.parallel.clusters.systems.lsf import Lsf
from mcdist.parallel.clusters.systems.pbs import Pbs
from mcdist.parallel.clusters.systems.slurm import Slurm

SYSTEMS: dict[str, type[System]] = {"slurm": Slurm, "pbs": Pbs, "sge": GridEngine, "lsf": Lsf}
