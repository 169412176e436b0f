"""How far a revaluer has come through its input."""

from dataclasses import dataclass, field

from tiie_service.events.envelope import Fields
from tiie_service.publishing.margin.parts import Round


@dataclass(slots=True)
class InputPositions:
    """The next offset to read in each input partition."""

    quotes: int
    trades: list[int]  # by partition

    def fields(self) -> Fields:
        """As events and checkpoints give them."""
        return {"quotes": self.quotes, "trades": list(self.trades)}


@dataclass(slots=True)
class Progress:
    """What a revaluer stores beside its portfolio."""

    tasks: int  # how many share the books
    positions: InputPositions | None = None  # None in a replay
    time: float | None = None  # of the last event that had one
    output_pending: bool = False  # whether some output had yet to catch up with the input
    round: Round = field(default_factory=Round)  # where the tasks may next meet, for margin
    parts_read: tuple[int, int] = (0, 0)  # in the topic of margin parts
