"""Checks published TIIE 28, 91 and 182 against Banxico's formula, to find a wrong cell."""

import datetime as dt
from collections.abc import Iterator, Mapping

from tiie_engine.facade import BankCalendar

Series = Mapping[dt.date, float]

_FORMULA_FROM = dt.date(2025, 1, 3)  # the rates of the day before were set in 2024, by banks' bids
_SPREAD = 0.24
_ROUNDING = 0.00011
# Without the target's series, any of the moves that Banxico usually makes may explain a rate.
_USUAL_MOVES = (0, -0.25, 0.25, -0.5, 0.5, -0.75, 0.75)


def _tiie(overnight: float, days: int) -> float:
    return ((1 + overnight / 36000) ** days - 1) * 36000 / days + _SPREAD


def disagreements(published: Mapping[int, Series], ftiie: Series, target: Series) -> Iterator[str]:
    """A note for each term that strays from the formula. `published` is by days of term."""
    calendar = BankCalendar()
    for days, rates in published.items():
        wrong = []
        for date, rate in sorted(rates.items()):
            if date < _FORMULA_FROM or not calendar.is_open(date):
                continue
            observed, determined = calendar.advance(date, -2), calendar.advance(date, -1)
            if not 0 < ftiie.get(observed, 0) < 1000:
                continue
            known = observed in target and determined in target
            moves = (target[determined] - target[observed],) if known else _USUAL_MOVES
            wanted = [_tiie(ftiie[observed] + move, days) for move in moves if abs(move) < 1000]
            if wanted and all(abs(rate - each) > _ROUNDING for each in wanted):
                wrong.append(f"{date} has {rate:.4f} for {wanted[0]:.4f}")
        if wrong:
            yield (
                f"TIIE {days} disagrees with Banxico's formula on F-TIIE and the target rate, on "
                f"{len(wrong)} of its days: {', '.join(wrong[:3])}{', ...' * (len(wrong) > 3)}"
            )
