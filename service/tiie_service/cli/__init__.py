"""The `tiie` command."""
