"""The layers' potentials between gates, and the DoS at the Fermi energy there.

A node is one set of potentials: one for each layer, and with `hartree` the amplitude of each mode of V.
 Its spectrum serves every density, so a few nodes serve a whole map.

table.py                  chooses nodes among a map's potentials, and interpolates between them at a fixed density
node_levels.py            the levels of a crystal at many nodes
charges.py                what the layers' charges at a node are, and how they follow from a count of states
crystal_charges.py        those of a crystal, from its levels
moment_charges.py         those of any other stack, from moments
grid_charges.py           the same with a Hartree potential, from step functions on grids
feedback.py               the potentials that charges make
scaffold.py               the few points that are solved first, on cheap charges
potentials.py             the potentials that reproduce themselves, at one point or at all of a map
fermi_dos.py              the DoS at the Fermi energy at a node, for each density
fermi_dos_on_levels.py    the same for an aperiodic stack, on levels
maps.py                   that DoS at every point of a map, to a tolerance
"""
