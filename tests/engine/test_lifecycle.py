from itertools import product

from tiie_engine.trades import lifecycle
from tiie_engine.trades.events import Booking, Cancellation, Unwinding
from tiie_engine.trades.record import State


def test_every_event_has_a_transition_from_every_state():
    events = Booking, Unwinding, Cancellation
    assert lifecycle.TRANSITIONS.keys() == set(product((None, *State), events))
