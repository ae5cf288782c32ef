stack: {angles: [2.5, 0, 2.5], shift: AA}
relaxation: true
tolerance: 0.05
bands: {points: 2, count: 4}
