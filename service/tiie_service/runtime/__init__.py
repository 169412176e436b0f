"""The loops that drive the revaluer: the live service, and replay."""
