# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# config/README.md explains every key.
seed: 1
rtol: 1e-8
samples: 25000 # networks of each ensemble
resolved: false # `true` computes σ̂_ψ for every network of every ensemble
stored: 3 # networks of each ensemble that keep p(t), ψ and Ψ; or `all`

ensembles:
  # Tables 1 and 2 of the paper
  diamond_indigo: {network: config/networks/diamond_indigo.yaml}
  diamond_blue: {network: config/networks/diamond_blue.yaml}
  triangle_weak: {network: config/networks/triangle_weak.yaml}
  triangle_strong: {network: config/networks/triangle_strong.yaml}
  # Table 2 again, with its "variance" read as a standard deviation
  triangle_weak_std: {network: config/networks/triangle_weak.yaml, variance_as_std: true, stored: 0}
  triangle_strong_std: {network: config/networks/triangle_strong.yaml, variance_as_std: true, stored: 0}
  # Larger graphs, with parameters of ours
  six_state_random: {network: config/networks/six_state_random.yaml, samples: 5000, stored: 0}
  seven_state_random: {network: config/networks/seven_state_random.yaml, samples: 2000, stored: 0}

frequency_map: {network: config/networks/driven_ring.yaml, resolved: true, rtol: 1e-4}

atlas: {states: 5, samples: 200, template: config/networks/atlas.yaml}

sweeps:
  pump: {network: config/networks/pump.yaml}

# The paper's inequalities are claims by default; docs/study.md names them. Add your own:
# claims:
#   half: {holds: sigma_psi_averaged >= sigma/2, runs: [ensembles]}

plots:
  figure3:
    panels:
      - runs:
          diamond_blue: {label: "Diamond, strong driving", color: "#345e8d"}
          diamond_indigo: {label: "Diamond, weak driving", color: "#440154"}
        x: phi_02
        y: sigma_psi_averaged/sigma
        mark: conjecture
        hline: 1
        magnify: [0.98, 1.002]
        ylim: [0, null]
      - runs:
          triangle_strong: {label: "Triangle, strong driving", color: "#44be70"}
          triangle_weak: {label: "Triangle, weak driving", color: "#20908c"}
        x: phi_0
        y: sigma_pk/sigma_psi_averaged
        mark: conjecture
        hline: 1
        ylim: [0, null]

# records:
#   channel: {events: data/channel.csv, period: 20}
# fits:
#   channel: {network: scheme.yaml, events: data/channel.csv, dead_time: 0.05}

audit:
  subsample: 100
  verified: 2
  counterexamples: 1

simulation:
  network: config/networks/driven_triangle.yaml
  lengths: [1000, 3000, 10000, 30000, 100000]

figures:
  dpi: 300
  points: 25000
