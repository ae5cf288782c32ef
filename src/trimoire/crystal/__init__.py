"""The eigenvalues and states of a crystal, in bulk. It knows no tasks and no files.

cell.py        the cell of momenta, cut into patches about a few anchors
bloch.py       the dense matrix at one q, and its solution
expansion.py   the matrix near an anchor, as a quadratic in q
patch.py       one solution at an anchor, which then serves every momentum and potential near it
nearby.py      the central states at any q, by the nearest patch or by a solution of their own
extremes.py    the search for the top or the bottom of a band, or for the least gap
flux.py        the Berry flux through a part of the cell
transport.py   the Drude and Hall weights of bands on a grid
geometry.py    the Berry curvature and the quantum metric
"""
