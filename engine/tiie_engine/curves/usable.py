"""Which quotes can enter their curves today. Each of the others is left out, with a reason."""

from collections.abc import Mapping

import numpy as np

from tiie_engine.curves.curve import max_day_for
from tiie_engine.curves.equations import Context, Equation, UnusableError, equation
from tiie_engine.curves.front_strip import with_front_strip
from tiie_engine.dates.days import to_date
from tiie_engine.market.instruments import instrument

LeftOut = dict[str, str]  # by quote, the reason

# The last forward is held flat for two years. Between two pillars that are close together, a small
# disagreement makes a wild one. Quotes of one family agree better than those of two.
_CLOSE_SHARE, _CLOSE_DAYS_IN_A_FAMILY = 0.1, 14
# A spline carries such a forward into the stretches on either side, so it matters at any pillar.
_SPLINE_SHARE, _SPLINE_STRETCH = 0.05, 4


def equations_for(quotes: list[str], context: Context) -> tuple[list[Equation], LeftOut]:
    """Of two quotes that end on one day, the earlier in `quotes` is used."""
    made, left_out = [], {}
    for name in quotes:
        try:
            made.append(equation(instrument(name), context))
        except UnusableError as why:
            left_out[name] = str(why)
    made, overlapping = with_front_strip(context.today, made)
    by_pillar: dict[int, Equation] = {}
    for each in made:
        if (holder := by_pillar.setdefault(each.pillar, each)) is not each:
            left_out[each.instrument] = f"ends on the same day as {holder.instrument}"
    usable, curve_set = list(by_pillar.values()), context.curve_set
    is_spline = curve_set.curves[context.curve].interpolation == "cubic_spline"
    while (
        is_spline
        and not curve_set.conventions.release_1
        and (pair := _crowded(context.today, usable))
    ):
        kept, other = sorted(pair, key=_is_off_the_run)
        left_out[other.instrument] = f"ends too near {kept.instrument} for a spline"
        usable.remove(other)
    return usable, left_out | overlapping


def _crowded(today: int, own: list[Equation]) -> list[Equation]:
    """Two pillars that are close together, beside a long stretch with none."""
    ordered = sorted(own, key=lambda each: each.pillar)
    days = np.array([each.pillar - today for each in ordered], int)
    gaps = np.diff(days, prepend=0)
    for k in range(1, len(days)):
        if gaps[k] < min(_SPLINE_SHARE * days[k], gaps[k - 1 : k + 2].max() / _SPLINE_STRETCH):
            return ordered[k - 1 : k + 1]
    return []


def _is_off_the_run(made: Equation) -> bool:
    """The market quotes swaps in whole years of 13 periods."""
    return any(periods % 13 for periods in instrument(made.instrument).periods)


def prune(today: int, equations: dict[str, list[Equation]], left_out: dict[str, LeftOut]) -> None:
    """Take out quotes that would spoil their curves. That can shorten a curve that others need."""
    pruned = True
    while pruned:
        pruned = False
        for curve, own in equations.items():
            unusable = _out_of_reach(today, own, equations) or _crowding_the_end(today, own)
            if 0 < len(unusable) < len(own):  # with none left, the fit says what the curve lacks
                equations[curve] = [each for each in own if each.instrument not in unusable]
                left_out[curve] |= unusable
                pruned = True


def _out_of_reach(today: int, own: list[Equation], every: Mapping[str, list[Equation]]) -> LeftOut:
    ends = {curve: max(each.pillar for each in theirs) for curve, theirs in every.items()}
    unusable = {}
    for each in own:
        for curve in sorted(each.curves - {each.curve}):
            if curve not in ends:
                unusable[each.instrument] = f"needs quotes for the {curve} curve"
            elif _last_day_on(curve, each) > today + max_day_for(today, ends[curve] - today):
                last = to_date(ends[curve])
                unusable[each.instrument] = (
                    f"runs over two years past the last pillar of {curve}, {last}"
                )
    return unusable


def _last_day_on(curve: str, made: Equation) -> int:
    factors = (factor for terms in made.terms for factor in terms.factors)
    return max(int(np.max(days)) for name, days, _ in factors if name == curve)


def _crowding_the_end(today: int, own: list[Equation]) -> LeftOut:
    """Of the last two, the one that comes later in `own` gives way."""
    last_two = sorted(own, key=lambda each: each.pillar)[-2:]
    if len({each.instrument for each in last_two}) < 2:
        return {}
    kept, other = (each for each in own if each in last_two)
    gap, close = abs(other.pillar - kept.pillar), _CLOSE_SHARE * (last_two[-1].pillar - today)
    if instrument(kept.instrument).family is instrument(other.instrument).family:
        close = min(close, _CLOSE_DAYS_IN_A_FAMILY)
    if gap >= close:
        return {}
    return {other.instrument: f"ends too near {kept.instrument} to set the curve's last forward"}
