stack: {twists: [5]}
model: WSe2
truncation: {W: 0.35}
spectrum: {resolution: 0.015, points: 21}
dos: {N: 4}
gates: {filling: -1, field: 0.7, permittivity: 7.5, spacing: 6.5}
