"""Chebyshev moments, spectral bounds and kernels. Knows no graphene."""
