"""Ladders, scenarios, hedges and price verification."""
