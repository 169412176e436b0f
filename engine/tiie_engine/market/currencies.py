"""The currencies that flows may be in. Every value is reported in pesos."""

from typing import Literal, get_args

Currency = Literal["MXN", "USD"]
CURRENCIES: tuple[Currency, ...] = get_args(Currency)

# For each foreign currency, the quote that gives pesos for one unit of it at spot.
SPOT_QUOTES = {"USD": "USDMXN.SPOT"}
SPOT = SPOT_QUOTES["USD"]


def spot_quote(currency: str) -> str:
    """Raises for a currency that nothing converts, which must never pass for pesos."""
    if currency not in SPOT_QUOTES:
        raise NotImplementedError(f"no quote converts {currency} to pesos: add one to SPOT_QUOTES")
    return SPOT_QUOTES[currency]
