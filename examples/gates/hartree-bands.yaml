# The flat bands of a twisted bilayer as they fill. The Hartree potential moves K against Γ.
output: results/hartree-bands
stack: {twists: [1.15]}
model: continuum
spectrum: {resolution: 2 meV}
tolerance: 3%
hartree: true
bands: {count: 4, points: 40}
sweep:
  gates.filling: [-4, -2, 0, 2, 4]
