"""Runs that count, but whose output was not printed like that of the others."""

from collections.abc import Callable, Container, Iterator, Sequence

from mcdist.simulators.layout import VOTERS
from mcdist.text.outputs.form import Form
from mcdist.text.outputs.histories import ended_early
from mcdist.util.display import listed


def disagreements(
    names: Sequence[str],
    runs: Sequence[tuple[Form, ...]],
    inputs_of: Callable[[int], str],
    stated_ends: Container[str],
) -> Iterator[str]:
    """Warnings. A run has a form for each of the outputs' `names`, or none if that is unknown."""
    told: set[tuple[int, ...]] = set()  # several outputs often come from one table
    for column, name in enumerate(names):
        forms = {row: own[column] for row, own in enumerate(runs) if len(own) == len(names)}
        early = _early(name, {} if name in stated_ends else forms)
        for rows, words in (_unlike(name, forms), early):
            if rows and tuple(rows) not in told:
                told.add(tuple(rows))
                which = listed([f"run {row}" for row in rows], 10)
                first = "the first " if len(rows) > 1 else ""
                yield f"In {which} ({first}at {inputs_of(rows[0])}), {words}"


def _unlike(name: str, forms: dict[int, Form]) -> tuple[list[int], str]:
    voters = [*forms.values()][:VOTERS]

    def dissenters(form: Form) -> int:
        return sum(1 for other in voters if form.doubt(other))

    usual = min(voters, key=dissenters, default=Form())
    rows = [row for row, form in forms.items() if usual.doubt(form)]
    if not rows:
        return [], ""
    odd = forms[rows[0]]
    return rows, (
        f"{name} was read from a line with {usual.doubt(odd)}: {odd.line}, where other runs have "
        f"{usual.line}. Check that it is the right number. If such a run has failed, add its text "
        "to fail_if."
    )


def _early(name: str, forms: dict[int, Form]) -> tuple[list[int], str]:
    histories = {row: form.history for row, form in forms.items() if form.history}
    if not histories:
        return [], ""
    early, longest = ended_early([*histories.values()])
    all_rows = list(histories)
    rows = [all_rows[i] for i in early]
    if not rows:
        return [], ""
    return rows, (
        f"the table of {name} ends early: at {longest.along} = {histories[rows[0]].end:.6g}"
        f"{' in the first' if len(rows) > 1 else ''}, where other runs reach {longest.end:.6g}. "
        f"If the solver stopped, add end = {longest.end:.6g} to this output, and such runs fail. "
        'If they are meant to differ, add end = "any".'
    )
