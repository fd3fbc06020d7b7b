# An example of a sweep: an energy and a barrier that move out of step drive a current,
# from left to right, against a constant force, the load.
parameters:
  omega: {geomspace: [0.3, 100, 36]}
  load: {values: [0, 0.25, 0.5]}
period: 2*pi/omega
energies:
  well: 2*sin(omega*t)
edges:
  - {between: [left, well], kappa: exp(-cos(omega*t)), observed: A}
  - {between: [well, right], kappa: exp(cos(omega*t))}
  - {between: [right, left], force: -load}
