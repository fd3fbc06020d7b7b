# Figure 1a of the paper: the diamond, with 1-2 observed.
# The paper gives no rates for this figure. These energies are ours.
period: 1
energies:
  1: 1.5 + 0.6*sin(2*pi*t)
  2: 2.7 + 0.9*cos(2*pi*t)
  3: 1.2 - 0.4*sin(4*pi*t)
  4: 1.3
edges:
  - {between: [1, 2], force: 2, observed: true}
  - {between: [1, 4], force: 2}
  - {between: [2, 3], force: 2}
  - {between: [3, 1], force: 2}
  - {between: [4, 3], force: 2}
