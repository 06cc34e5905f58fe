"""The batch sizes of the sequential design for accuracy. Each batch is called a round."""

_FIRST = 32  # the fewest points in the first round
_FEW = 512  # points, up to which a further solve takes well under a second


def round_ends(n: int, *, early: bool, overlapping: bool) -> list[int]:
    """The runs used after each round. To stop `early`, the rounds start smaller."""
    ends = [n // 2**k for k in range(30 if early else 3, 0, -1)] + [3 * n // 4]
    ends = [end for end in ends if end >= min(_FIRST, max(8, n // 2))]
    if overlapping and 2 * _FIRST <= n <= _FEW:  # one more makes up for drawing from older values
        ends.append(7 * n // 8)
    return [*ends, n]
