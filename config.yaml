stack: {twists: [1.4, 2.8]}
spectrum: {resolution: 0.004}
