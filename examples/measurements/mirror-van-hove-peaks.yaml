# The van Hove peaks of the relaxed mirror trilayer at half filling of its holes, with strain and the Hartree potential.
output: results/mirror-van-hove-peaks
stack: {twists: [-1.56, 1.56], shift: AA}
relaxation: true
spectrum: {window: ±60 meV, resolution: 2 meV, points: 401}
tolerance: 5%
gates: {filling: -2}
dos: true
sweep:
  strain.uniaxial.2: [0, 0.3%]
  hartree: [off, on]
