"""Materials, the description of a stack, the truncated basis and the Hamiltonian. Knows no files and no devices."""
