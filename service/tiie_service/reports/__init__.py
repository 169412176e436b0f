"""Tables about a replayed or restored desk, and the formats that they are saved in."""
