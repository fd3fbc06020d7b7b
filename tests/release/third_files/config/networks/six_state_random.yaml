# The graph of Figure 1b with random energies. The paper names "more complex graphs" but gives no
# parameters for them: these are ours, with the frequencies of its three-state ensembles.
parameters:
  F_c1: {normal: {mean: 1.5, variance: 0.5}}
  F_c2: {normal: {mean: 1.5, variance: 0.5}}
  F_c3: {normal: {mean: 1.5, variance: 0.5}}
  F_c4: {normal: {mean: 1.5, variance: 0.5}}
  F_c5: {normal: {mean: 1.5, variance: 0.5}}
  F_c6: {normal: {mean: 1.5, variance: 0.5}}
  F_a1: {normal: {mean: 0, variance: 1}}
  F_a2: {normal: {mean: 0, variance: 1}}
  F_a3: {normal: {mean: 0, variance: 1}}
  F_a4: {normal: {mean: 0, variance: 1}}
  F_a5: {normal: {mean: 0, variance: 1}}
  F_a6: {normal: {mean: 0, variance: 1}}
  phi_1: 0
  phi_2: {uniform: {low: 0, high: 2*pi}}
  phi_3: {uniform: {low: 0, high: 2*pi}}
  phi_4: {uniform: {low: 0, high: 2*pi}}
  phi_5: {uniform: {low: 0, high: 2*pi}}
  phi_6: {uniform: {low: 0, high: 2*pi}}
  r: {normal: {mean: 0, variance: 1}}
  omega: 3.815 + 5*abs(r)
period: 2*pi/omega
energies:
  1: F_c1 + F_a1*sin(omega*t + phi_1)
  2: F_c2 + F_a2*sin(omega*t + phi_2)
  3: F_c3 + F_a3*sin(omega*t + phi_3)
  4: F_c4 + F_a4*sin(omega*t + phi_4)
  5: F_c5 + F_a5*sin(omega*t + phi_5)
  6: F_c6 + F_a6*sin(omega*t + phi_6)
edges:
  - {between: [1, 2], force: 1, observed: L}
  - {between: [6, 4], force: 1, observed: R}
  - {between: [4, 1], force: 1}
  - {between: [1, 6], force: 1}
  - {between: [2, 3], force: 1}
  - {between: [3, 4], force: 1}
  - {between: [4, 5], force: 1}
  - {between: [5, 6], force: 1}
