"""OpenTURNS and Tasmanian, each at the best of several settings."""

import ctypes.util
import os
import sys
import sysconfig
from pathlib import Path

import numpy as np
from scipy.stats import qmc


def prepare():
    """Start this script again with one thread, and with a fast BLAS under OpenTURNS.

    The BLAS in its wheel is many times slower, which would flatter mcdist.
    """
    if "MCDIST_BENCH" in os.environ:
        return
    blas = ctypes.util.find_library("openblas")
    if blas is None:
        sys.exit("Install OpenBLAS first, such as Debian's libopenblas0-pthread.")
    libraries = Path(sysconfig.get_path("data"), "lib")
    for library in libraries.glob("libtasmanian*.so.*.*.*"):  # its wheel loses the short names
        for name in (library.name.rsplit(".", parts)[0] for parts in (1, 2, 3)):
            if not (libraries / name).exists():
                (libraries / name).symlink_to(library.name)
    settings = {"MCDIST_BENCH": "1", "LD_PRELOAD": blas, "LD_LIBRARY_PATH": str(libraries)}
    settings |= dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENTURNS_NUM_THREADS"), "1"
    )
    os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | settings)


def openturns_settings(d, n):
    """The exponent of the enumeration, and candidate terms for each point."""
    if n > 500:  # each fit takes most of a minute
        return [(0.7, 2) if d < 100 else (1.0, 2)]
    return [(1.0, 1), (1.0, 2)] + ([(0.7, 2), (0.4, 2)] if d < 100 else [])


def legendre_basis(d, q=1.0):
    import openturns as ot

    order = (
        ot.LinearEnumerateFunction(d) if q == 1 else ot.HyperbolicAnisotropicEnumerateFunction(d, q)
    )
    return ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d, order)


def chaos(x, y, basis, terms, strategy):
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    cube = ot.JointDistribution([ot.Uniform(0, 1)] * x.shape[1])
    algorithm = ot.FunctionalChaosAlgorithm(
        x, y[:, None], cube, ot.FixedStrategy(basis, terms), strategy
    )
    algorithm.run()
    model = algorithm.getResult().getMetaModel()
    return lambda points: np.asarray(model(points))


def openturns(f, d, n, seed, setting):
    """Sparse polynomial chaos: LARS with corrected leave-one-out, on scrambled Sobol' points."""
    import openturns as ot

    x = qmc.Sobol(d, rng=seed).random(n)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    return chaos(
        x, f(x), legendre_basis(d, setting[0]), setting[1] * n, ot.LeastSquaresStrategy(selection)
    )


def tasmanian_settings(d, n):
    """A rule, and how the next points are ranked."""
    rules = [
        (rule, kind)
        for rule in ("leja", "rleja", "clenshaw-curtis")
        for kind in ("iptotal", "ipcurved")
    ]
    return [
        *rules,
        ("leja", "surplus"),
        ("rleja", "surplus"),
        ("local", 1),
        ("local", 2),
        ("local", 3),
    ]


def tasmanian(f, d, n, seed, setting):
    """An adaptive sparse grid, grown to at most n points. It has no randomness."""
    import Tasmanian

    rule, kind = setting
    if rule == "local":
        grid = Tasmanian.makeLocalPolynomialGrid(d, 1, 0, kind, "localp")
    elif rule == "clenshaw-curtis":
        grid = Tasmanian.makeGlobalGrid(d, 1, 0, "level", rule)
    else:
        grid = Tasmanian.makeSequenceGrid(d, 1, 0, "level", rule)
    grid.setDomainTransform(np.tile([0.0, 1.0], (d, 1)))
    grid.loadNeededValues(f(grid.getNeededPoints())[:, None])
    if kind == "surplus":
        return _by_surplus(grid, f, n)
    grid.beginConstruction()
    used = 1
    while used < n:
        if rule == "local":
            x = grid.getCandidateConstructionPointsSurplus(1e-14, "stable")
        else:
            x = grid.getCandidateConstructionPoints(kind, 0)
        x = x[: min(n - used, max(d, used // 8))]
        if not len(x):
            break
        grid.loadConstructedPoint(x, f(x)[:, None])
        used += len(x)
    grid.finishConstruction()
    return grid.evaluateBatch


def _by_surplus(grid, f, n):
    """Refine around the largest surpluses, lowering the threshold while the budget lasts."""
    threshold = 1.0
    while threshold > 1e-15:
        grid.setSurplusRefinement(threshold, 0)
        if grid.getNumLoaded() + grid.getNumNeeded() > n:
            break
        if grid.getNumNeeded():
            grid.loadNeededValues(f(grid.getNeededPoints())[:, None])
        else:
            threshold /= 1.2
    grid.clearRefinement()
    return grid.evaluateBatch
