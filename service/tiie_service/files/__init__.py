"""The files that a desk already has, turned into events."""
