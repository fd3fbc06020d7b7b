# Figure 2c of the paper (appendix A.1): constant rates, against k_45.
parameters:
  k_45: {geomspace: [0.2, 75, 25]}
edges:
  - {between: [1, 2], rates: [1.7, 0.6], observed: true}
  - {between: [2, 3], rates: [3.5, 0.3]}
  - {between: [3, 4], rates: [3.3, 0.3]}
  - {between: [4, 1], rates: [5.7, 0.4]}
  - {between: [4, 5], rates: [k_45, 0.1]}
  - {between: [5, 6], rates: [0.7, 0.2]}
  - {between: [6, 7], rates: [0.8, 0.05]}
  - {between: [7, 3], rates: [4.6, 0.02]}
