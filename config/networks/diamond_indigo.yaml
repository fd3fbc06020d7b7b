# Figure 3a of the paper: the indigo diamond ensemble (appendix A.2).
# The table's "variance" is taken at its word; write `std` to read it as a standard deviation.
parameters:
  # Table 1, indigo rows
  F_c1: {normal: {mean: 1.58, variance: 0.5}}
  F_c2: {normal: {mean: 3.05, variance: 0.5}}
  F_c3: {normal: {mean: 1.84, variance: 0.5}}
  F_c4: {normal: {mean: 1.64, variance: 0.5}}
  F_a1: {normal: {mean: -0.01, variance: 0.005}}
  F_a2: {normal: {mean: -0.04, variance: 0.005}}
  F_a3: {normal: {mean: 0.05, variance: 0.005}}
  F_a4: {normal: {mean: 0.11, variance: 0.005}}
  phi_02: {normal: {mean: 4.39, variance: 5}}
  phi_03: {normal: {mean: 4.79, variance: 5}}
  phi_04: {normal: {mean: -17.93, variance: 5}}
  # Below the table: r_1 sets the frequency, the others the harmonics of states 2, 3 and 4
  r_1: {normal: {mean: 0, variance: 1}}
  r_2: {normal: {mean: 0, variance: 1}}
  r_3: {normal: {mean: 0, variance: 1}}
  r_4: {normal: {mean: 0, variance: 1}}
  omega: 25.27 + 5*abs(r_1)
  n_2: floor(1 + 1.5*abs(r_2))
  n_3: floor(1 + 1.5*abs(r_3))
  n_4: floor(1 + 1.5*abs(r_4))
period: 2*pi/omega
energies:
  1: F_c1 + F_a1*sin(omega*t)
  2: F_c2 + F_a2*sin(n_2*omega*t + phi_02)
  3: F_c3 + F_a3*sin(n_3*omega*t + phi_03)
  4: F_c4 + F_a4*sin(n_4*omega*t + phi_04)
edges:
  - {between: [1, 2], force: 2, observed: true}
  - {between: [1, 4], force: 2, observed: true}
  - {between: [2, 3], force: 2}
  - {between: [3, 1], force: 2}
  - {between: [4, 3], force: 2}
