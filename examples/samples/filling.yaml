# Carrier density, filling and peaks of a helical domain, whose central bands hold four electrons on each side.
output: results/filling
stack: {twists: [1.8, 1.8], shift: AB}
relaxation: true
spectrum: {window: ±120 meV, resolution: 1 meV}
