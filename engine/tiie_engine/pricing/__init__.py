"""The one valuation path: trades as weights on units, and units valued on a market."""
