# The network of the simulated example: the three-state graph of Figure 3b, with parameters of ours.
period: 1
energies:
  1: 1.5 + sin(2*pi*t)
  2: 0.7 + 1.5*cos(2*pi*t)
  3: 1.5
edges:
  - {between: [1, 2], force: 1, observed: true}
  - {between: [2, 3], force: 1}
  - {between: [3, 1], force: 1}
