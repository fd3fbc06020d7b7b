# 2 unknowns, 611 samples: log-likelihood -134.923, AIC 273.85
# The model passes the test of the fit (p = 0.57).
#
#        value       95% interval
# kappa  2.107       1.656 to 2.647
# step   1.023       0.9989 to 1.048
# σ      0.09756     0.08313 to 0.1117
#
# σ is in k_B per unit of time, and holds for this model only.
parameters:
  kappa: 2.10652154514086
  depth: 1.0
  step: 1.0233172311965975
period: 3
energies:
  1: depth*cos(2*pi*t/3)
levels:
  empty: [0]
  full: [1]
signal:
  means: {empty: 0, full: step}
  noise: 0.2
edges:
- {between: [0, 1], kappa: kappa}
