"""A simulated market and book, and a terminal view of them."""
