"""The standard error of a mean over one scrambled Sobol' sequence."""

import numpy as np

from mcdist.util.arrays import Array

_BLOCKS = 8
_MOST_GAIN = 4


def sampling_error(terms: Array) -> Array:
    """Of the mean along the first axis, from the scatter of eight blocks.

    The whole sequence is more even than eight independent blocks would be. It is taken to gain as
    much over them as 64 blocks gain over 512, which is nothing for random points.
    """
    count = min(_BLOCKS**3, len(terms))
    means = terms[: len(terms) // count * count].reshape(count, -1, *terms.shape[1:]).mean(axis=1)
    if count < _BLOCKS**3:
        return _of_blocks(means)
    middling = means.reshape(_BLOCKS**2, _BLOCKS, *terms.shape[1:]).mean(axis=1)
    large = middling.reshape(_BLOCKS, _BLOCKS, *terms.shape[1:]).mean(axis=1)
    ratio = _of_blocks(middling) / np.maximum(_of_blocks(means), 1e-300)
    return np.asarray(_of_blocks(large) * np.clip(ratio, 1 / _MOST_GAIN, 1))


def _of_blocks(means: Array) -> Array:
    return np.asarray(means.std(axis=0, ddof=1) / np.sqrt(len(means)))
