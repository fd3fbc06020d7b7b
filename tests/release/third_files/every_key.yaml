# Every config key of the third release.
seed: 2
rtol: 1e-7
samples: 30
shard_size: 20
resolved: true
stored: 1
include: [median.smk]
ensembles:
  triangle_strong_std: null
  mine: &run
    network: config/networks/triangle_weak.yaml
    parameters: {r_1: 1}
    samples: 10
    seed: 3
    rtol: 1e-6
    shard_size: 5
    stored: all
    resolved: true
    variance_as_std: true
    custom: {half: own.py:half}
    plot: {x: phi_0, quantities: [sigma, custom/half]}
sweeps:
  my sweep: *run
frequency_map: {network: config/networks/driven_ring.yaml, resolved: true, rtol: 1e-2}
records:
  channel:
    events: [repeats.csv]
    decimal: "."
    columns: {level: 1, dwell: 2}
    ignore_level: [dark]
    frame_time: 0.001
    restart_clock: true
    join_repeats: true
    dead_time: 0
    period: 2
    reversed: repeats.csv
    single_edges: true
  symmetric: {events: "rep*.csv", period: 2, symmetric_about: 0.5}
fits:
  bursts:
    network: bursting.yaml
    events: [repeats.csv, "rep*.csv"]
    decimal: "."
    columns: {level: 1, dwell: 2}
    ignore_level: [dark]
    restart_clock: true
    join_repeats: true
    each: {closing: [3, 4]}
    dead_time: 0.002
    starts: 2
    t_crit: {shut: 2}
  dot:
    network: dot.yaml
    events: trace.csv
    parameters: {step: 1}
    start_in: 0
    idealised: true
  sensor:
    network: dot.yaml
    events: sensor.csv
    columns: {molecule: Spur, signal: Strom}
    frame_time: 0.5
atlas:
  states: 4
  samples: 5
  template: config/networks/atlas.yaml
  rtol: 1e-3
  resolved: false
  counterexamples: 1
  custom: {half: own.py:half}
  parameters: {omega: 2}
  seed: 4
  shard_size: 30
networks:
  figure1a: config/networks/figure1a.yaml
  figure1b: config/networks/figure1b.yaml
  figure2b: config/networks/seven_state.yaml
  figure2c: config/networks/seven_state_steady.yaml
  figure2_edges: [[1, 2], [2, 3]]
audit: {subsample: 4, verified: 1, counterexamples: 1}
simulation: {network: config/networks/driven_triangle.yaml, lengths: [1000]}
figures: {dpi: 80, points: 100, distributions: mine}
