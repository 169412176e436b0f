"""Variation margin, initial margin by full revaluation, and collateral calls."""
