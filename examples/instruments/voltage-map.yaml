# Twisted WSe2 over the voltages of its two gates, at 4 K and with its Hall density.
output: results/voltage-map
stack: {full_filling: [9e12]}
model: WSe2
electrodes:
  top: {thickness: 15 nm, permittivity: 3.4}
  bottom: {thickness: 20 nm, permittivity: 3.4}
spectrum: {resolution: 1.5 meV, temperature: 4 K}
tolerance: 3%
voltage_map: {top: [-5 V, 0 V], bottom: [-6.5 V, 0 V], hall: true}
