"""Bloomberg's tickers for the peso and SOFR markets, as our instruments."""

import re

from tiie_service.files.tables import Value, as_text

_TICKER = re.compile(r"([A-Z0-9]+)(?: [A-Z0-9]{3,4})?? +(?:CURNCY|INDEX|COMDTY|GOVT)")
_LETTERS = " ABCDEFGHIJK"  # each stands for its place


def is_ticker(cell: Value) -> bool:
    written = as_text(cell).upper()
    return bool(_TICKER.fullmatch(written) or re.fullmatch(r"MPSW\w{1,4}", written))


def instrument_named(cell: Value) -> str | None:
    """None for a ticker that no curve uses."""
    written = as_text(cell).upper()
    code = found[1] if (found := _TICKER.fullmatch(written)) else written
    if code == "MXIBTIIE":
        return "TIIE28.IRS.1x1"
    # A peso swap's code counts periods in dozens: 2B is 26. MPSWF alone is the 6x1 on TIIE 28.
    if (swap := re.fullmatch(r"MPSW(F(?=.))?(\d{0,2})([A-K]?)", code)) and code != "MPSW":
        periods = _dozens(swap[2], swap[3])
        periods = 130 if periods == 131 else periods  # the ten years is known as 10K too
        return f"{'FTIIE.OIS' if swap[1] else 'TIIE28.IRS'}.{periods}x1"
    if weeks := re.fullmatch(r"USOSFR(\d)Z", code):
        return f"SOFR.OIS.{weeks[1]}W"
    if (sofr := re.fullmatch(r"USOSFR(\d{0,2})([A-K]?)", code)) and code != "USOSFR":
        return f"SOFR.OIS.{_dozens(sofr[1], sofr[2])}M" if sofr[2] else f"SOFR.OIS.{sofr[1]}Y"
    if found and (fx := re.fullmatch(r"(?:USD)?MXN(ON|TN|\d{1,2}[WMY])?", code)):
        return f"USDMXN.FWD.{fx[1]}" if fx[1] else "USDMXN.SPOT"
    return None


def _dozens(number: str, letter: str) -> int:
    return 12 * int(number or 0) + _LETTERS.index(letter or " ")
