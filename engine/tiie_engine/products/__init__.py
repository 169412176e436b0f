"""Trade terms, and the dated legs and marked positions that they resolve to."""
