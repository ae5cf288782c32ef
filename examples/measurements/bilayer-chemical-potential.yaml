# How far the chemical potential of the magic bilayer rises across its flat bands, as capacitance measures it.
output: results/bilayer-chemical-potential
stack: {twists: [1.1]}
relaxation: true
spectrum: {resolution: 1 meV}
tolerance: 5%
sweep:
  hartree: [off, on]
  gates.filling: [-3.8, 3.8]
