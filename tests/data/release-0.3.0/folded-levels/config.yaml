stack: {angles: [3.2, 0, -4.5]}
relaxation: true
spectrum: {resolution: 0.05, points: 41}
tolerance: 0.05
