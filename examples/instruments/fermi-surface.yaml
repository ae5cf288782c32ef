# The Fermi contours of twisted WSe2 in a displacement field, as holes fill its top band.
output: results/fermi-surface
stack: {twists: [5]}
model: WSe2
gates: {field: 0.3 V/nm}
tolerance: 3%
fermi_surface: {}
sweep:
  gates.filling: [-0.4, -0.8, -1.4]
