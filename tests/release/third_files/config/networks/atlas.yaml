# The template of the atlas. Every state of a graph gets the energy of i, and every edge this edge.
# A name that ends in _i is drawn anew for each state, and one that ends in _ij for each edge.
parameters:
  omega: {loguniform: {low: 0.03, high: 100}} # from far below the rates to far above them
  energy_i: {normal: {mean: 0, std: 1}}
  amplitude_i: {uniform: {low: 0, high: 1.5}}
  phase_i: {uniform: {low: 0, high: 2*pi}}
  barrier_ij: {normal: {mean: 0, std: 1}}
  amplitude_ij: {uniform: {low: 0, high: 1.5}}
  phase_ij: {uniform: {low: 0, high: 2*pi}}
  force_ij: {normal: {mean: 0, std: 1}}
period: 2*pi/omega
energies:
  i: energy_i + amplitude_i*sin(omega*t + phase_i)
edges:
  - between: [i, j]
    force: force_ij
    kappa: exp(-barrier_ij - amplitude_ij*sin(omega*t + phase_ij))
    observed: true # on the edge 0-1 alone
