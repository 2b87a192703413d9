"""How a run went: its residual and its totals, from `history.csv`."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcmom.analysis.plots import canvas
from hpcmom.analysis.results import Results
from hpcmom.errors import CaseError
from hpcmom.problem import ENTROPY


def draw(figure: Figure, runs: Sequence[Results]) -> None:
    """The residual on a log scale, and the change of mass, energy and any entropy."""
    first = runs[0]
    if any(run.steady != first.steady for run in runs):
        raise CaseError("steady and marched runs have different residuals; plot them one by one")
    across = "step" if first.steady else "time"
    histories = [run.history() for run in runs]
    entropy = all(ENTROPY in history for history in histories)
    residual, *totals = panels = canvas.panels(figure, 3 + entropy, (4.2, 3.4), 3 - entropy)
    for history in histories:
        marker = "." if len(history[across]) <= 60 else ""
        residual.plot(history[across], history["residual"], marker=marker)
        for axes, name in zip(totals, ("mass", "energy"), strict=False):
            axes.plot(history[across], history[name] / history[name][0] - 1, marker=marker)
            axes.set_ylabel(f"relative change of total {name}")
        if entropy:
            totals[-1].plot(history[across], history[ENTROPY] - history[ENTROPY][0], marker=marker)
            totals[-1].set_ylabel("gain of total entropy")
    if any((history["residual"] > 0).any() for history in histories):
        residual.set_yscale("log", nonpositive="mask")
    if len(runs) > 1:
        canvas.legend(residual, [str(run.path) for run in runs])
    rate = canvas.labelled("residual: relative rate of change", "1/s" * first.units.si)
    residual.set_ylabel("residual" if first.steady else rate)
    if first.steady:
        tolerance = first.case["time"]["tolerance"]
        residual.axhline(tolerance, color="0.4", linestyle=":")
        residual.annotate("tolerance", (0.02, tolerance), xycoords=("axes fraction", "data"))
    for axes in panels:
        axes.grid(alpha=0.3)
        if first.steady:
            axes.set_xlabel("iteration")
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        else:
            axes.set_xlabel(canvas.labelled("time", first.units.label("time")))
    canvas.entitle(figure, first.title)
