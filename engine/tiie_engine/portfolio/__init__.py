"""Books through time: versions of trades, day rolls, P&L and its explanation."""
