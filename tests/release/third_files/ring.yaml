parameters:
  drive: 2.0
edges:
- {between: [1, 2], force: drive, observed: L}
- {between: [2, 3], kappa: 2}
- {between: [3, 1], rates: [1, 3]}
