# Every config key of release 0.1.0.
seed: 2
rtol: 1e-7
samples: 30
shard_size: 20
stored: 1
ensembles:
  triangle_weak_std: null
  mine:
    network: config/networks/triangle_weak.yaml
    parameters: {phi_0: 1}
    samples: 10
    seed: 3
    rtol: 1e-6
    shard_size: 5
    stored: all
    resolved: true
    variance_as_std: true
sweeps:
  pump: {network: config/networks/pump.yaml, plot: {x: load, quantities: [sigma, sigma_pk]}}
frequency_map: {network: config/networks/driven_ring.yaml, resolved: true, rtol: 1e-2}
records:
  enzyme: {events: examples/enzyme.csv, period: 2, reversed: examples/enzyme.csv, dead_time: 0.001}
  symmetric: {events: examples/enzyme.csv, period: 2, symmetric_about: 0.5, decimal: "."}
networks:
  figure1a: config/networks/figure1a.yaml
  figure1b: config/networks/figure1b.yaml
  figure2b: config/networks/seven_state.yaml
  figure2c: config/networks/seven_state_steady.yaml
  figure2_edges: [[1, 2], [2, 3]]
audit: {subsample: 4, verified: 1, counterexamples: 1}
simulation: {network: config/networks/driven_triangle.yaml, lengths: [1000]}
figures: {dpi: 80, points: 100, distributions: mine}
