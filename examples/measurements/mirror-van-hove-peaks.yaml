# The van Hove peaks of the relaxed mirror trilayer at neutrality, with strain and the Hartree potential.
output: results/mirror-van-hove-peaks
stack: {twists: [-1.55, 1.55], shift: AA}
relaxation: true
spectrum: {window: ±60 meV, resolution: 1 meV, points: 601}
tolerance: 5%
gates: {filling: 0}
dos: true
sweep:
  strain.uniaxial.2: [0, 0.3%]
  hartree: [off, on]
