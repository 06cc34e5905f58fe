"""Gaussian processes of two libraries. Each takes points and values, and a kernel's name."""

import warnings

import numpy as np
from scipy import stats

KERNELS = "matern", "gauss"


def scores(laws, x):
    """Normal scores for unbounded inputs, and the inputs themselves otherwise, at spread 1."""
    columns = [
        (column - law.mean()) / law.std()
        if np.isfinite(law.support()).all()
        else stats.norm.ppf(np.clip(law.cdf(column), 1e-15, 1 - 1e-15))
        for law, column in zip(laws, x.T, strict=True)
    ]
    return np.column_stack(columns)


def libkriging(x, y, kernel, noisy):
    import pylibkriging

    name = {"matern": "matern5_2", "gauss": "gauss"}[kernel]
    noise = {"noise": "nugget"} if noisy else {}
    model = pylibkriging.Kriging(y, x, name, "constant", True, "BFGS", "LMP", **noise)
    return lambda at: model.predict(at, False, False, False)[0].ravel()


def sklearn(x, y, kernel, noisy):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    lengths = np.full(x.shape[1], 2 * np.sqrt(x.shape[1])), (1e-2, 1e4)
    shape = kernels.RBF(*lengths) if kernel == "gauss" else kernels.Matern(*lengths, nu=2.5)
    noise = kernels.WhiteKernel(1e-2 if noisy else 1e-5, (1e-10, 1))
    whole = kernels.ConstantKernel(1, (1e-3, 1e6)) * shape + noise
    with warnings.catch_warnings(action="ignore"):
        return GaussianProcessRegressor(whole, normalize_y=True).fit(x, y).predict


LIBRARIES = {"libKriging": libkriging, "scikit-learn": sklearn}
