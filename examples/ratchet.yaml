# A ring of three states whose energies and barriers travel round it as a wave.
parameters:
  amplitude: {uniform: {low: 0, high: 2}}
  lag: {uniform: {low: 0, high: 2*pi}}
  omega: {loguniform: {low: 1, high: 10}}
  force: {uniform: {low: -1, high: 1}}
period: 2*pi/omega
energies:
  1: amplitude*cos(omega*t)
  2: amplitude*cos(omega*t - 2*pi/3)
  3: amplitude*cos(omega*t - 4*pi/3)
edges:
  - {between: [1, 2], force: force, kappa: exp(cos(omega*t + lag)), observed: A}
  - {between: [2, 3], force: force, kappa: exp(cos(omega*t + lag - 2*pi/3))}
  - {between: [3, 1], force: force, kappa: exp(cos(omega*t + lag - 4*pi/3))}
