"""A portfolio as keyed records of plain data, and back.

Nothing that can be derived is stored: a restore fits the curves and values the trades again, on
the one valuation path.
"""
