"""Ladders, scenarios, margin and hedges, all read off the valuation path."""
