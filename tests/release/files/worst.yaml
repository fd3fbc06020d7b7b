# Violation of σ ≥ σ̂_Ψ: σ = 2.010315, σ̂_Ψ = 2.0222979, ratio 1.00596; the independent check agrees.
parameters:
  F_c1: 3.6675195691306595
  F_c2: 2.6939484642873257
  F_c3: 0.8548690804515935
  F_a1: -0.6802188579746169
  F_a2: 0.838453483741844
  phi_0: 1.0
  r_1: -0.04474386614858096
  r_2: 0.5361913792494646
  omega: 4.038719330742905
  n_2: 1.0
period: 2*pi/omega
energies:
  1: F_c1 + F_a1*sin(omega*t)
  2: F_c2 + F_a2*sin(n_2*omega*t + phi_0)
  3: F_c3
edges:
- {between: [1, 2], force: 2, observed: A}
- {between: [2, 3], force: 2}
- {between: [3, 1], force: 2, split: 1}
