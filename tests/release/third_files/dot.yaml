# A quantum dot under a driven gate, as a sensor sees it.
parameters:
  kappa: {fit: {start: 2, low: 0}}
  depth: 1
  step: {fit: {start: 1}}
period: 3
energies: {1: depth*cos(2*pi*t/3)}
levels: {empty: [0], full: [1]}
signal:
  means: {empty: 0, full: step}
  noise: 0.2
edges:
  - {between: [0, 1], kappa: kappa}
