# What an STM sees on a relaxed stack near the helical one, where domains form.
output: results/stm-domains
stack: {twists: [2.0, 2.25]}
model: continuum
relaxation: {harmonics: 4}
spectrum: {window: ±100 meV, resolution: 15 meV, kernel: gaussian}
tolerance: 15%
stm: {energies: [0], size: 1200, points: 401}
