stack: {angles: [-2.5, 0, 3.5]}
spectrum: {resolution: 0.04, points: 41}
tolerance: 0.02
