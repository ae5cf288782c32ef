# The van Hove peaks of the mirror trilayer, against a uniaxial strain of its middle layer and the strain's direction.
output: results/strain-splitting
stack: {twists: [-1.55, 1.55], shift: AA}
spectrum: {window: ±50 meV, resolution: 2 meV, points: 401}
tolerance: 5%
sweep:
  strain.uniaxial.2: [0, 0.1%, 0.2%, 0.3%, 0.4%]
  strain.direction: [0, 30]
