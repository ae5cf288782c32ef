stack: {twists: [4]}
model: MoTe2
tolerance: 0.05
berry: {points: 6}
