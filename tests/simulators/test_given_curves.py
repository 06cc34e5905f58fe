"""Given runs beside a program whose curves each come on an axis of their own."""

from pathlib import Path

import numpy as np
import pytest
from support import fit_script, logged, run, stored_runs

from mcdist.storage.opening import stored_outputs

SCRIPT = """awk -v a=$1 'BEGIN {
for (i = 0; i <= 6; i++) { t = 10 * (i / 6)^(1 + 2 * a); print t, t * (1 + a) } }'"""


def fitted(name, *options, seed, status=0):
    keys = {"outputs": {name: {"column": 2, "along": 1}}, "method": "adaptive", "seed": seed}
    return fit_script(SCRIPT, *options, n=10, status=status, **keys).stderr


@pytest.mark.costly
@pytest.mark.parametrize("name", ["y", "head"])
def test_new_curves_get_the_axis_of_an_earlier_fit_and_a_table_without_one_is_refused(name):
    fitted(name, seed=1)
    Path("runs.csv").write_text(run("runs", "fit.zarr").stdout)
    earlier = Path("fit.zarr").rename("earlier.zarr")
    assert "Give the earlier fit" in fitted(name, "--data", "runs.csv", seed=2, status=2)
    fitted(name, "--data", earlier, seed=2)
    axis, runs = stored_outputs(earlier)[0].axis, stored_runs()
    assert stored_outputs(Path("fit.zarr"))[0].axis == axis
    np.testing.assert_allclose(runs.values, (1 + runs.points) * axis, rtol=1e-4)
    assert len(set(logged())) == 20
    assert len(logged()) <= 21  # the tenth run may have been under way at the refusal
