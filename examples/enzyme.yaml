# An enzyme in a field that oscillates every 2 s. Only its binding step is seen.
# The driving is symmetric about t = 0.
period: 2
energies:
  free: 0
  bound: 0.3 + 0.9*cos(pi*t)
  product: -0.2 - 0.6*cos(pi*t)
edges:
  - {between: [free, bound], force: 1, kappa: 2, observed: bind}
  - {between: [bound, product], force: 0.5}
  - {between: [product, free], force: 0.5}
