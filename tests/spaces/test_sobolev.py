import itertools

import numpy as np
import pytest
from support import REFERENCE, costly

from mcdist.spaces import IsotropicTorus, MixedCube, MixedTorus, Tensor
from mcdist.spaces.space import basis_of

KINDS = {"torus_mixed": MixedTorus, "torus_isotropic": IsotropicTorus, "cube_mixed": MixedCube}


@pytest.mark.parametrize(
    ("key", "entry"), [(key, entry) for key in KINDS for entry in REFERENCE[key]]
)
def test_singular_values_meet_the_reference(key, entry):
    ranks = np.array([int(rank) for rank in entry["sigma"]])
    found = KINDS[key](entry["d"], entry["r"]).singular_values(ranks.max())[ranks - 1]
    closed_form = key != "cube_mixed" or entry["r"] == 1
    np.testing.assert_allclose(
        found, list(entry["sigma"].values()), rtol=1e-9 if closed_form else 1e-6
    )


@pytest.mark.parametrize("entry", REFERENCE["cube_univariate"])
def test_cube_has_the_true_singular_functions(entry):
    space = MixedCube(1, entry["r"])
    for rank, mode in entry["modes"].items():
        at_0, at_3 = space.basis(np.array([[0], [0.3]]), int(rank))[:, -1]
        assert space.singular_values(int(rank))[-1] == pytest.approx(mode["sigma"], rel=1e-6, abs=0)
        assert (at_0, abs(at_3)) == pytest.approx(
            (mode["abs_b_at_0"], mode["abs_b_at_0.3"]), rel=1e-6
        )


@pytest.mark.parametrize("r", [costly(2), costly(5), 8])
def test_cube_stays_orthonormal_at_ranks_in_the_thousands(r):
    nodes, weights = np.polynomial.legendre.leggauss(40)
    x = ((np.arange(300)[:, None] + (nodes + 1) / 2) / 300).reshape(-1, 1)
    basis = MixedCube(1, r).basis(x, 3000)[:, [0, 1, 2, 511, 512, 513, 514, 2996, 2997, 2998, 2999]]
    np.testing.assert_allclose(
        (basis.T * np.tile(weights, 300) / 600) @ basis, np.eye(11), atol=1e-9
    )


def weight(k, r):
    return sum((2 * np.pi * k) ** (2 * a) for a in range(r + 1))


def test_terms_belong_to_their_singular_values():
    space = Tensor([MixedTorus(2, 1), MixedTorus(1, 3)])
    indices = basis_of(space).terms(2000).dense(3)
    k = (indices + 1) // 2
    assert len(np.unique(indices, axis=0)) == 2000
    sigma = (weight(k[:, 0], 1) * weight(k[:, 1], 1) * weight(k[:, 2], 3)) ** -0.5
    np.testing.assert_allclose(space.singular_values(2000), sigma, rtol=1e-12)


def test_isotropic_terms_are_the_leading_ones():
    def inverse_square(k):
        return sum(
            np.prod(k ** (2.0 * np.array(a)), axis=-1)
            for a in itertools.product(range(3), repeat=3)
            if sum(a) <= 2
        )

    every = np.array(list(itertools.product(range(-9, 10), repeat=3)))
    listed = (basis_of(IsotropicTorus(3, 2)).terms(900).dense(3) + 1) // 2
    np.testing.assert_array_equal(inverse_square(listed), np.sort(inverse_square(every))[:900])


def test_ties_go_by_the_last_axis_and_cosine_before_sine():
    expected = [[0, 0], [1, 0], [2, 0], [0, 1], [0, 2], [3, 0], [4, 0], [0, 3], [0, 4]]
    assert basis_of(MixedTorus(2, 1)).terms(9).dense(2).tolist() == expected


def test_a_thousand_dimensions_keep_sparse_indices():
    space = MixedTorus(1000, 8)
    assert basis_of(space).terms(50_000).axes.shape == (50_000, 2)
    assert space.singular_values(2001)[-1] == pytest.approx(weight(1, 8) ** -0.5, rel=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MixedTorus(0, 1), "d must be at least 1"),
        (lambda: MixedTorus(2.5, 1), "whole number"),
        (lambda: MixedTorus(10**6, 1), "limit of 10,000"),
        (lambda: MixedCube(1, 9), "limit of 8"),
        (lambda: MixedTorus(2, 1).singular_values(1e12), "limit"),
        (lambda: MixedTorus(2, 1).sample(1e12), "limit"),
        (lambda: MixedTorus(2, 1).basis(np.zeros((2, 5)), 3), r"expected \(k, 2\). Transpose"),
        (lambda: MixedCube(1, 2).basis([[1.5]], 3), "outside the domain"),
    ],
)
def test_bad_arguments_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
