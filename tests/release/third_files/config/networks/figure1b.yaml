# Figure 1b of the paper, reconstructed. Its text fixes the observed edges L and R and the hidden
# links 1-4 and 1-6. The other edges, and all forces and energies, are ours.
period: 1
energies:
  1: 1.0 + 0.8*sin(2*pi*t)
  2: 1.6 + 0.5*cos(2*pi*t)
  3: 1.2
  4: 0.7 + 0.6*cos(4*pi*t)
  5: 1.8
  6: 1.4 - 0.9*cos(2*pi*t)
edges:
  - {between: [1, 2], force: 1, observed: L}
  - {between: [6, 4], force: 1, observed: R}
  - {between: [4, 1], force: 1}
  - {between: [1, 6], force: 1}
  - {between: [2, 3], force: 1}
  - {between: [3, 4], force: 1}
  - {between: [4, 5], force: 1}
  - {between: [5, 6], force: 1}
