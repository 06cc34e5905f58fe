"""Choose runs along a jump. Nearly all of the error lies there, and comes from its place."""

import numpy as np

from mcdist.learning.acquisition import variance_reducers
from mcdist.surrogates.piecewise import Jump, Piecewise
from mcdist.util.arrays import Array

OPTIONS = 8192  # points of the law, of which a few per cent lie near enough
_SHARE = 0.8  # of a round. The rest is drawn, and may find what the classifier rules out.
_NODES = 512
_ROUNDS, _FEWEST = 12, 8


def round_size(n: int) -> int:
    """As in bisection, each round narrows what the next must search. So there are more of them."""
    return max(_FEWEST, n // _ROUNDS)


def near(jump: Piecewise, options: Array, count: int) -> Array:
    """For a round of `count`: of the options whose side is open, those that tell most."""
    assert isinstance(jump.gate, Jump)
    classifier, count = jump.gate.classifier, int(_SHARE * count)
    stds = jump.switching_std(options)[:, 0]
    rows = np.argsort(-stds, kind="stable")[:_NODES]
    if not stds.any() or not 0 < count <= len(rows):
        return options[:0]
    nodes, weights = options[rows], (stds[rows] / stds.max()) ** 2
    scores = abs(classifier.score(jump.features(nodes)))
    undecided = nodes[np.argsort(scores, kind="stable")[: 6 * count]]
    # A side says less than a value would: about as much as one with the noise of its own variance.
    noise = float(np.median(classifier.process.latent_variance(jump.features(undecided))))
    picks = variance_reducers(classifier.process, nodes, weights, undecided, count, noise)
    return np.asarray(undecided[picks])
