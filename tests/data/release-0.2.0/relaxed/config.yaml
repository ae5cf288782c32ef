stack: {angles: [2.2, 0, -3.1], potential: [0.01, 0, 0]}
relaxation: {harmonics: 2}
truncation: {W: 0.2, L: 8}
spectrum: {resolution: 0.03, points: 41}
ldos: {path: [K1, G23], points: 1}
