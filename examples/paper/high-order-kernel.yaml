# A kernel whose error falls as the fourth power of its width where the DoS is smooth.
output: results/high-order-kernel
stack: {twists: [1.4, 2.8]}
tolerance: 0.03
spectrum: {kernel: high-order, poles: 4, resolution: 0.02}
