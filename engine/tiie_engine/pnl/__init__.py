"""One day's P&L for every trade and book, and its explanation."""
