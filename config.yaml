stack: {angles: [-1.4, 0, 2.8]}
spectrum: {resolution: 0.004}
