import math
from pathlib import Path

import pytest
from support import run

from mcdist.modelfile.distributions import distribution


@pytest.mark.parametrize(
    ("name", "keys", "mean", "std"),
    [
        ("Normal", {"mean": 500, "STD": 40}, 500, 40),
        ("normal", {"mean": 0, "std": 1, "low": 0}, (2 / math.pi) ** 0.5, (1 - 2 / math.pi) ** 0.5),
        ("uniform", {"low": 2, "high": 8}, 5, 3**0.5),
        ("log-normal", {"mean": 45, "std": 6}, 45, 6),
        ("lognormal", {"mu": 0, "sigma": 1}, math.e**0.5, (math.e**2 - math.e) ** 0.5),
        ("loguniform", {"low": 1, "high": math.e}, math.e - 1, 0.4919711449),
        ("triangular", {"low": 0, "mode": 3, "high": 3}, 2, 0.5**0.5),
        ("beta", {"a": 2, "b": 2, "low": 1, "high": 3}, 2, 0.2**0.5),
        ("gumbel", {"mean": 7, "std": 2}, 7, 2),
        ("weibull", {"shape": 1, "scale": 3}, 3, 3),
        ("gamma", {"shape": 4, "scale": 3}, 12, 6),
        ("exponential", {"mean": 3}, 3, 3),
        ("integer", {"low": 1, "high": 6}, 3.5, (35 / 12) ** 0.5),
        ("choice", {"values": [0, 10], "weights": [4, 1]}, 2, 4),
        ("poisson", {"mu": 9}, 9, 3),
    ],
)
def test_each_distribution_has_its_moments(name, keys, mean, std):
    found = distribution({"distribution": name, **keys})
    assert (found.mean(), found.std()) == pytest.approx((mean, std))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("std = 40", "std = -40", "input 'load': std must be above 0"),
        ("low = 2.0", "low = 3.0", "input 'length': low = 3 must be below high"),
        ("std = 40", "stdd = 40", "Did you mean 'std'"),
        ("std = 40", 'std = "40"', "without quotes"),
        ("low = 2.0", "low = 2,0", "decimal point, not a comma"),
        ('"normal"', '"normall"', "Did you mean 'normal'"),
        ('"normal"', "“normal”", "straight quotes"),
        (":deflection", ":deflecton", "Did you mean 'deflection'"),
        ("mean = 2.1e11, std", "mu = 2.1e11, sigma", "input 'modulus': a number is too large"),
        ("seed", "sed", "Did you mean 'seed'"),
        ('function = "beam.py:deflection"', 'command = ["echo", "{lod}"]', "Did you mean 'load'"),
    ],
)
def test_a_bad_model_names_its_fault_and_writes_nothing(old, new, message):
    run("example", "beam")
    Path("beam.toml").write_text(Path("beam.toml").read_text().replace(old, new))
    assert message in run("fit", "beam.toml", "-n", 20, "--out", "fit.zarr", status=2).stderr
    assert not Path("fit.zarr").exists()
