# Figure 3b of the paper: the three-state ensemble with the second mean of F_a2 (appendix A.2).
# The table's "variance" is taken at its word; write `std` to read it as a standard deviation.
parameters:
  # Table 2
  F_c1: {normal: {mean: 1.493, variance: 0.5}}
  F_c2: {normal: {mean: 0.728, variance: 0.5}}
  F_c3: {normal: {mean: 1.568, variance: 0.5}}
  F_a1: {normal: {mean: 0.835, variance: 0.5}}
  F_a2: {normal: {mean: -3.49, variance: 0.5}}
  phi_0: {normal: {mean: 23.2, variance: 5}}
  # Below the table: r_1 sets the frequency, r_2 the harmonic of state 2
  r_1: {normal: {mean: 0, variance: 1}}
  r_2: {normal: {mean: 0, variance: 1}}
  omega: 3.815 + 5*abs(r_1)
  n_2: floor(1 + 1.5*abs(r_2))
period: 2*pi/omega
energies:
  1: F_c1 + F_a1*sin(omega*t)
  2: F_c2 + F_a2*sin(n_2*omega*t + phi_0)
  3: F_c3
edges:
  - {between: [1, 2], force: 2, observed: true}
  - {between: [2, 3], force: 2}
  - {between: [3, 1], force: 2, split: 1}  # k_13 = 1
