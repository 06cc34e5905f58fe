"""What `optimize` takes from a model file: the objective, and the risks in the table [limits]."""

from collections.abc import Sequence

from mcdist.analysis.design.task import Wish, checked_risk
from mcdist.analysis.limits import Stated
from mcdist.modelfile.keys import Keys, within, word
from mcdist.modelfile.limit_keys import read_limits
from mcdist.util.headings import match

OBJECTIVES = {"minimize": 1, "maximize": -1}


def read_wish(section: Keys, outputs: Sequence[str]) -> Wish | None:
    """None without an objective. The limits have been checked."""
    limits, risks = list[Stated](), list[float | None]()
    for given, entry in section.get("limits", dict, {}).items():
        with within(f"limit {given!r}"):
            risk = checked_risk({word(key): value for key, value in entry.items()}.get("risk"))
        own = read_limits({given: entry}, outputs).stated
        limits += own
        risks += [risk] * len(own)
    keys = [key for key in OBJECTIVES if key in section]
    if len(keys) > 1:
        raise ValueError("Give minimize or maximize, not both. Make the other a limit.")
    if not keys:
        return None
    name = section.need(keys[0], str)
    place = match(outputs, [name], "The model")[0]
    objective = name if place is None else outputs[place]
    wish = Wish(objective, OBJECTIVES[keys[0]], tuple(limits), tuple(risks))
    if outputs or "function" in section or "command" in section:  # or else a table names them
        wish.check_names(outputs)
    return wish
