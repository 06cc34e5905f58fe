"""One self-contained HTML page. It reads without scripts, and asks nothing of the network."""

from pathlib import Path

import jinja2

from mcdist.reports import fit_page, sweep_page
from mcdist.reports.fit_summary import FitSummary
from mcdist.reports.outcomes import report_of
from mcdist.reports.sweep_summary import SweepSummary
from mcdist.results.fit import read_fit
from mcdist.storage import folders

_MARK = b'<meta name="generator" content="mcdist">'


def write(store: Path, out: Path) -> None:
    """Raises ValueError if `out` holds anything but an earlier report."""
    if out.is_dir() or (
        out.is_file() and out.stat().st_size and _MARK not in out.read_bytes()[:500]
    ):
        raise ValueError(
            f"{out} is not a report of mcdist, and was left as it is. Choose another path."
        )
    if folders.kind(store) == "sweep":
        sweep = SweepSummary.read(store)
        content = {
            "title": sweep.title,
            "facts": sweep.progress,
            "sections": sweep_page.sections(sweep),
        }
    elif report := report_of(saved := read_fit(store)):
        content = {"title": report.title, "facts": report.facts, "sections": report.sections()}
        content["cautions"] = report.cautions
    else:
        fit = FitSummary(saved)
        content = {"title": fit.title, "facts": fit.facts, "sections": fit_page.sections(fit)}
        content["cautions"] = fit.cautions
    pages = jinja2.Environment(loader=jinja2.PackageLoader("mcdist.reports", "."), autoescape=True)
    text = pages.get_template("page.html").render(content)
    with folders.writing(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")
