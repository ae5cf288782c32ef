"""Lattices, models, the truncated basis and the Hamiltonian. Knows no files and no devices."""
