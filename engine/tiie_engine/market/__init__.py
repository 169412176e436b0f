"""What the market says: instruments, quotes, fixings and closing rules."""
