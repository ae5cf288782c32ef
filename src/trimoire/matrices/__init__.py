"""From a Hamiltonian and its cut-offs to the real sparse matrix that the kernels take, its size and its interval."""
