# Violation of σ ≥ log(1 + 2*period*currents.A^2/variances.A)/period: σ = 0.00058523378, log(1 + 2*period*currents.A^2/variances.A)/period = 0.00077727592, ratio 1.32815; the independent check agrees.
parameters:
  omega: 0.031306238021405405
  energy_0: 0.40731751011446526
  energy_1: -2.936344232671255
  energy_2: 1.6861976019003626
  amplitude_0: 1.3671513127633073
  amplitude_1: 1.4640664238935324
  amplitude_2: 1.4907730631340825
  phase_0: 2.91214266449465
  phase_1: 4.842261976255211
  phase_2: 0.17004135832953124
  barrier_01: 0.23598096551353787
  barrier_02: -2.3435769703308615
  barrier_12: 0.3502325938132921
  amplitude_01: 0.08681842430895434
  amplitude_02: 1.48803624072641
  amplitude_12: 1.3584422654614579
  phase_01: 0.014753574577776601
  phase_02: 1.558180271387729
  phase_12: 0.831423131635843
  force_01: -0.9015718383482475
  force_02: 1.7995665958897666
  force_12: 2.617932132998707
period: 2*pi/omega
energies:
  0: energy_0 + amplitude_0*sin(omega*t + phase_0)
  1: energy_1 + amplitude_1*sin(omega*t + phase_1)
  2: energy_2 + amplitude_2*sin(omega*t + phase_2)
edges:
- {between: [0, 1], force: force_01, kappa: exp(-barrier_01 - amplitude_01*sin(omega*t + phase_01)), observed: A}
- {between: [0, 2], force: force_02, kappa: exp(-barrier_02 - amplitude_02*sin(omega*t + phase_02))}
- {between: [1, 2], force: force_12, kappa: exp(-barrier_12 - amplitude_12*sin(omega*t + phase_12))}
