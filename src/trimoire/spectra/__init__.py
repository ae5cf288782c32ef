"""The estimates that several observables share.

total_dos.py            the DoS to a tolerance, by the cheapest of the next two
dos_on_one_matrix.py    by a grid or by random samples
dos_on_levels.py        by levels
dos_estimates.py        what each of those hands back
dos_curve.py            a DoS as moments, from which curves and counts are read
momentum_ldos.py        the spectral function at some momenta, to a tolerance
fermi.py                the Fermi energy at a density
band_energies.py        the central bands of a crystal to a tolerance
band_groups.py          their isolated groups, with widths, gaps and Chern numbers
"""
