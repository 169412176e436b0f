"""What each cycle publishes, and when."""
