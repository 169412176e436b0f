"""The ratios to QuantLib as a chart."""

from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from benchmarks.measure import Result


def draw(results: list[Result], path: Path) -> None:
    shown = [each for each in results if each.against.startswith("QuantLib") and each.at_least][
        ::-1
    ]
    figure = Figure(figsize=(10, 0.42 * len(shown) + 1), layout="constrained")
    axes, names = figure.subplots(), [each.measure.replace("`", "") for each in shown]
    bars = axes.barh(names, [each.ratio for each in shown], color="#58a6ff", log=True)
    axes.bar_label(
        bars, [f"{each.ratio:,.{0 if each.ratio >= 100 else 1}f}×" for each in shown], padding=6
    )
    axes.scatter(
        [each.at_least for each in shown], names, marker="|", s=300, color="black", label="target"
    )
    axes.set(
        xlabel="times faster than QuantLib, in the same run",
        xlim=(0.5, 5 * max(each.ratio for each in shown)),
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False, markerscale=0.6)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tiie"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
