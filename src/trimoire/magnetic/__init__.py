"""The levels of a crystal in a magnetic field, on a basis of Landau levels. It knows no tasks and no files.

fluxes.py      fields that put a fraction P/Q of a flux quantum through the cell, and the cheapest ones in a range
hops.py        the blocks of the zero-field terms, as polynomials in the momentum
orbits.py      what a hop does to the Landau level
centres.py     what it does to the centre of the orbit
operator.py    the matrix, and the sectors that C₃ cuts it into
zone.py        the grid of Bloch phases, cut into patches
patch.py       one solution at an anchor, which then serves every phase near it
"""
