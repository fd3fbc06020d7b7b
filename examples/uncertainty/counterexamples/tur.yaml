# Violation of σ ≥ 2*currents.A^2/variances.A: σ = 0.077282699, 2*currents.A^2/variances.A = 0.08668764, ratio 1.1217; the independent check agrees.
parameters:
  omega: 0.31823156589934076
  energy_0: 0.17578065627114153
  energy_1: -0.3383815977286175
  energy_2: 0.9710806680905943
  amplitude_0: 0.5094684548121635
  amplitude_1: 1.0282501189254536
  amplitude_2: 0.8793375387534739
  phase_0: 2.7085150051050326
  phase_1: 4.453779965825645
  phase_2: 6.047555237396777
  barrier_01: 0.7127055018034275
  barrier_02: 1.7230706516942127
  barrier_12: -1.4264872171231722
  amplitude_01: 0.5990202980757691
  amplitude_02: 0.34971045429658404
  amplitude_12: 0.5801598207130407
  phase_01: 3.134029391120296
  phase_02: 0.3492415264349707
  phase_12: 0.007970182829246329
  force_01: -2.467655907038237
  force_02: -0.27393501424023675
  force_12: 0.7340565362108599
  graph: 2.0
period: 2*pi/omega
energies:
  0: energy_0 + amplitude_0*sin(omega*t + phase_0)
  1: energy_1 + amplitude_1*sin(omega*t + phase_1)
  2: energy_2 + amplitude_2*sin(omega*t + phase_2)
edges:
- {between: [0, 1], force: force_01, kappa: exp(-barrier_01 - amplitude_01*sin(omega*t + phase_01)), observed: A}
- {between: [0, 2], force: force_02, kappa: exp(-barrier_02 - amplitude_02*sin(omega*t + phase_02))}
- {between: [1, 2], force: force_12, kappa: exp(-barrier_12 - amplitude_12*sin(omega*t + phase_12))}
