"""What can go wrong with a caller's data. Any other exception is our own bug."""


class InputError(ValueError):
    """Input that cannot be accepted. `reason` is a stable code; the message names the field."""

    def __init__(self, message: str, reason: str = "invalid_field") -> None:
        super().__init__(message)
        self.reason = reason


class CurveError(ValueError):
    """A curve set that makes no sense, or quotes that no curve can reprice."""


class UnfitQuoteError(CurveError):
    """A quote that cannot be repriced along with the shorter ones."""

    def __init__(self, quote: str, message: str) -> None:
        super().__init__(message)
        self.quote = quote

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.quote, str(self))


class UnpricedError(ValueError):
    """A trade that the market at hand cannot value."""


class StateError(ValueError):
    """Stored state with records missing. The message says how many there are, of how many."""


def require(holds: bool, field: str, value: object, rule: str) -> None:
    if not holds:
        raise InputError(f"{field}: {rule}, got {value}")


# Any other error from one trade's code leaves that trade unpriced, and its book goes on.
NOT_A_TRADES_FAULT = (NotImplementedError, MemoryError)
OUR_FAULT = "it could not be valued, through a fault of ours"


def fault_text(error: Exception) -> str:
    return f"{OUR_FAULT}: {error!r:.300}"
