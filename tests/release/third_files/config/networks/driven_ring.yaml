# A ring of three states, two of whose energies rise and fall in turn, over a grid of frequency and
# amplitude. It has the paper's form of rates; the parameters are ours.
parameters:
  omega: {geomspace: [0.05, 20, 23]}
  amplitude: {linspace: [0.25, 4, 16]}
  force: 0.25
period: 2*pi/omega
energies:
  1: amplitude*cos(omega*t)
  2: amplitude*cos(omega*t - 2*pi/3)
  3: 0
edges:
  - {between: [1, 2], force: force, observed: true}
  - {between: [2, 3], force: force}
  - {between: [3, 1], force: force}
