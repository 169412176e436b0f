"""The wire format: what comes in, what goes out, and on which topic."""
