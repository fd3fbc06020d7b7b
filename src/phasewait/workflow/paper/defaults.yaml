# The claims and the plot that every config gets, unless it says `paper: false`.
# An entry of the same name in the config replaces one of these, and `null` removes it.
# `results.sigma` is the plain `sigma`, in a form that also suits a network with such a parameter.
claims:
  # The paper's claims, from its eqs. 15, 13, 16 and 15, in this order
  conjecture: {holds: results.sigma >= sigma_psi_averaged, runs: [ensembles, atlas]}
  resolved: {holds: results.sigma >= sigma_psi_resolved, runs: [ensembles, atlas], proven: true}
  pk: {holds: results.sigma >= sigma_pk, runs: [ensembles, atlas], proven: true}
  averaged_positive: {holds: sigma_psi_averaged >= 0, runs: [ensembles, atlas], proven: true}
  # Our own claims, on the escape bound
  escape: {holds: results.sigma >= sigma_escape, runs: [ensembles, atlas], proven: true}
  escape_above_pk: {holds: sigma_escape >= sigma_pk, runs: [ensembles, atlas], proven: true}
  escape_exact:
    holds: sigma_escape == results.sigma
    runs: [diamond_indigo, diamond_blue, triangle_weak, triangle_strong]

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
