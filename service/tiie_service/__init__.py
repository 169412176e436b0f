"""The revaluation service. Its public interface is the `tiie` command, its events and routes."""
