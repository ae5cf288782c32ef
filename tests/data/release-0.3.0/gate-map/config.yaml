stack: {twists: [5]}
model: continuum
truncation: {W: 0.25}
spectrum: {resolution: 0.08, points: 21, kernel: gaussian}
dos: {N: 4}
gate_map: {density: [-3e12, 3e12], field: [0, 0.5], points: [3, 2]}
