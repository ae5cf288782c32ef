"""The rules for an integral over q: which probes, and with which weights."""
