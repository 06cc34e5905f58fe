import numpy as np
import pytest
from scipy import stats
from support import write_script

import mcdist
from mcdist.modelfile.model_file import ModelFile
from mcdist.spaces import Fidelity, Inputs, Seed

MESH = Fidelity([20, 60], cost=[3, 60])


@pytest.mark.parametrize(
    ("levels", "cost", "message"),
    [
        ([20], [1], "from 2 to 8 levels"),
        ([20, 60], [1], "2 levels and 1 costs"),
        ([60, 20], [1, 0.05], "from coarse to fine"),
        ([20, 20.0], [1, 2], "repeated"),
        (["a", " a"], [1, 2], "repeated"),
        (["coarse", 2], [1, 2], "all finite numbers or all names"),
        ([20, np.nan], [1, 2], "all finite numbers or all names"),
        ([20, 60], [0, 1], "above 0"),
        ("ab", [1, 2], "must be a list"),
        ([20, 60], 0.1, "must be a list"),
    ],
)
def test_levels_and_costs_that_make_no_sense_are_refused(levels, cost, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Fidelity(levels, cost=cost)


def test_a_space_has_one_fidelity_with_no_seed_and_no_correlation():
    inputs = {"a": stats.norm(), "mesh": MESH}
    with pytest.raises(ValueError, match="both fidelities"):
        Inputs(inputs | {"steps": MESH})
    with pytest.raises(ValueError, match="cannot go with the seed"):
        Inputs(inputs | {"seed": Seed()})
    with pytest.raises(ValueError, match="'mesh' can have no correlation"):
        Inputs(inputs, correlation={("a", "mesh"): 0.5})
    with pytest.raises(ValueError, match="cannot use the coarse levels"):
        mcdist.approximate(np.sum, Inputs(inputs), 50, method="least-squares")


def test_samples_are_at_the_finest_level_which_for_names_is_the_last_index():
    named = Fidelity(["coarse", "medium", "fine"], cost=[1, 2, 3])
    for fidelity, finest in ((MESH, 60), (named, 2), (Fidelity([0.1, 0.01], cost=[1, 9]), 0.01)):
        x = Inputs({"a": stats.norm(), "mesh": fidelity}).sample(5, seed=0)
        assert x[:, 1].tolist() == [finest] * 5


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("fidelity = [20, 60]", "'cost' is missing"),
        ("fidelity = [20, 60], costs = [1, 2]", "Did you mean 'cost'"),
        ("fidelity = [0.25, 0.1], cost = [1, 2], format = '.1f'", "writes its value 0.25 as 0.2"),
    ],
)
def test_a_model_file_names_what_is_wrong_with_its_fidelity(entry, message, tmp_path):
    inputs = f"a = {{ distribution = 'normal', mean = 0, std = 1 }}\nh = {{ {entry} }}"
    write_script("echo 1", inputs, command=["sh", "solver.sh", "{a}", "{h}"])
    with pytest.raises(ValueError, match=message):
        ModelFile.read(tmp_path / "model.toml", runs_here=True)
