"""The observables."""
