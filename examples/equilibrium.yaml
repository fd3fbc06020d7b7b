# No force and no driving: every interval for the entropy production should include 0.
energies: {1: 0, 2: 0.8, 3: -0.4, 4: 0.3}
edges:
  - {between: [1, 2], observed: L}
  - {between: [2, 3]}
  - {between: [3, 4], observed: R}
  - {between: [4, 1]}
  - {between: [1, 3], kappa: 0.5}
