"""A market and its books through time: their state, a revaluation, and the day roll."""
