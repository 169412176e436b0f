"""Events in, events out, and a checkpoint: synchronous and deterministic."""
