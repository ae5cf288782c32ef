"""The DoS."""
