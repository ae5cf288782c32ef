stack: {twists: [4, 5.5]}
model: WSe2
truncation: {W: 0.35, L: 9}
spectrum: {resolution: 0.02, points: 41}
ldos: {path: [K1, K2], points: 2}
