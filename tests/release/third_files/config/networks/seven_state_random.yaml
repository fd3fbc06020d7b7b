# The graph and forces of Figure 2 with random energies, and 1-2 and 3-4 observed. The paper names
# "more complex graphs" but gives no parameters for them: these are ours.
parameters:
  F_c1: {normal: {mean: 1.5, variance: 0.5}}
  F_c2: {normal: {mean: 1.5, variance: 0.5}}
  F_c3: {normal: {mean: 1.5, variance: 0.5}}
  F_c4: {normal: {mean: 1.5, variance: 0.5}}
  F_c5: {normal: {mean: 1.5, variance: 0.5}}
  F_c6: {normal: {mean: 1.5, variance: 0.5}}
  F_c7: {normal: {mean: 1.5, variance: 0.5}}
  F_a1: {normal: {mean: 0, variance: 1}}
  F_a2: {normal: {mean: 0, variance: 1}}
  F_a3: {normal: {mean: 0, variance: 1}}
  F_a4: {normal: {mean: 0, variance: 1}}
  F_a5: {normal: {mean: 0, variance: 1}}
  F_a6: {normal: {mean: 0, variance: 1}}
  F_a7: {normal: {mean: 0, variance: 1}}
  phi_1: 0
  phi_2: {uniform: {low: 0, high: 2*pi}}
  phi_3: {uniform: {low: 0, high: 2*pi}}
  phi_4: {uniform: {low: 0, high: 2*pi}}
  phi_5: {uniform: {low: 0, high: 2*pi}}
  phi_6: {uniform: {low: 0, high: 2*pi}}
  phi_7: {uniform: {low: 0, high: 2*pi}}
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
  7: F_c7 + F_a7*sin(omega*t + phi_7)
edges:
  - {between: [1, 2], force: 2, observed: true}
  - {between: [2, 3], force: 2}
  - {between: [3, 4], force: 2, observed: true}
  - {between: [4, 1], force: 2}
  - {between: [4, 5], force: 20/3}
  - {between: [5, 6], force: 20/3}
  - {between: [6, 7], force: 20/3}
  - {between: [7, 3], force: 20/3}
