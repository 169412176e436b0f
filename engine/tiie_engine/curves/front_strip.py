"""Where F-TIIE futures end and swaps begin.

Futures and swaps cover the same months and never quite agree, and a curve through both would
zigzag. So, as in Valmer's curve, a run of consecutive months sets the front of the curve, up to the
first swap of more than one period. The swaps set the rest.
"""

from tiie_engine.curves.equations import Equation, future_rate
from tiie_engine.dates.days import FOREVER, PERIOD
from tiie_engine.market.instruments import instrument

_CLEAR_DAYS = 12  # between a future's end and a swap's
_LONGEST_WAIT = 31  # days until the first future starts
_SHORT_WAIT = 7


def with_front_strip(today: int, own: list[Equation]) -> tuple[list[Equation], dict[str, str]]:
    """The equations to use, and the reason for each quote that is left out."""
    futures = [
        each for each in own if instrument(each.instrument).family.contract == "ftiie_future"
    ]
    others = sorted((each for each in own if each not in futures), key=lambda each: each.pillar)
    first_swap = next((each for each in others if each.pillar > today + 2 * PERIOD), None)
    strip: list[Equation] = []
    left_out = {}
    for each in sorted(futures, key=lambda each: each.pillar):
        start, end = instrument(each.instrument).accrual
        if end + _CLEAR_DAYS > (first_swap.pillar if first_swap else FOREVER):
            assert first_swap
            left_out[each.instrument] = f"the swaps take over from {first_swap.instrument}"
        elif start > (strip[-1].pillar if strip else today + _LONGEST_WAIT):
            left_out[each.instrument] = "needs the future of the month before"
        else:
            strip.append(each)
    for swap in others:
        for each in strip:
            if abs(swap.pillar - each.pillar) < _CLEAR_DAYS and swap.pillar > today + _SHORT_WAIT:
                left_out[swap.instrument] = f"ends too near {each.instrument}"
    kept = [each for each in own if each.instrument not in left_out]
    if strip and strip[0].pillar == min(each.pillar for each in kept):
        kept += _until_it_starts(today, strip[0])
    return kept, left_out


def _until_it_starts(today: int, first: Equation) -> list[Equation]:
    """With nothing quoted before it, the first future's rate holds from today."""
    start, _ = (quote := instrument(first.instrument)).accrual
    if start - today <= _SHORT_WAIT:
        return []
    terms = future_rate(quote, first.curve, today, start, 1.0, start - today)
    return [Equation(first.instrument, first.curve, start, terms)]
