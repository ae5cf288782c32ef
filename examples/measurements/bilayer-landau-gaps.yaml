# The gaps of the magic bilayer's fan about neutrality, near 3 T, without and with strain.
output: results/bilayer-landau-gaps
stack: {twists: [1.1]}
relaxation: true
spectrum: {window: ±40 meV, resolution: 0.25 meV}
tolerance: 5%
landau: {flux: [1/11, 1/10, 1/9], g_factor: 0}
sweep:
  strain.uniaxial.1: [0, 0.3%]
