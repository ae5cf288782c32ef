"""Which q, which seeds and which weights."""
