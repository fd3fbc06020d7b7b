# Figure 2b of the paper (appendix A.1). The figure observes more and more edges along the chain.
period: pi
energies:
  1: 1.0 + 0.3*cos(2*t)
  2: 1.9 + 0.5*sin(2*t)
  3: 1.4 + 0.4*sin(2*t)
  4: 1.0 + 0.7*sin(2*t)
  5: 3.1 + 0.1*sin(2*t)
  6: 1.8 + 0.3*sin(2*t)
  7: 2.5
edges:
  - {between: [1, 2], force: 2, observed: true}
  - {between: [2, 3], force: 2}
  - {between: [3, 4], force: 2}
  - {between: [4, 1], force: 2}
  - {between: [4, 5], force: 20/3}
  - {between: [5, 6], force: 20/3}
  - {between: [6, 7], force: 20/3}
  - {between: [7, 3], force: 20/3}
