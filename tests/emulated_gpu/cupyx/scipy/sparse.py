"""A stand-in for cuSPARSE's product."""


class csr_matrix:
    def __init__(self, matrix):
        self._matrix = matrix

    def __matmul__(self, vectors):
        return self._matrix @ vectors._values
