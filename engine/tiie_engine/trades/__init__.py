"""Booked trades: what is known of each, how events change that, and its last closing figures."""
