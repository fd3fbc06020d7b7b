# Which bound finds most of σ: the uncertainty relations, or the waiting times?
# phasewait reproduce --directory examples/uncertainty
paper: false
samples: 5000
stored: 0
rtol: 1e-6

ensembles:
  diamond_indigo: {network: config/networks/diamond_indigo.yaml, quantities: all}
  diamond_blue: {network: config/networks/diamond_blue.yaml, quantities: all}
  triangle_weak: {network: config/networks/triangle_weak.yaml, quantities: all}
  triangle_strong: {network: config/networks/triangle_strong.yaml, quantities: all}

sweeps:
  ring: {network: config/networks/driven_ring.yaml, parameters: {amplitude: 2}, quantities: all}
  pump: {network: config/networks/pump.yaml, parameters: {load: 0.25}, quantities: all}

atlas: {states: 5, quantities: all}

claims:
  # Proven for constant rates (Barato and Seifert 2015; Gingrich et al. 2016)
  tur: sigma >= 2*currents.A^2/variances.A
  # Proven for driving that is symmetric in time (Proesmans and Van den Broeck 2017)
  symmetric: sigma >= log(1 + 2*period*currents.A^2/variances.A)/period
  # Proven for any periodic driving (Koyuk and Seifert 2019; the Cauchy-Schwarz inequality)
  response: {holds: sigma >= 2*responses.A^2/variances.A, proven: true}
  kinetic: {holds: activity >= responses.A^2/variances.A, proven: true}

plots:
  uncertainty:
    panels:
      - runs: &ensembles
          diamond_blue: Diamond, strong driving
          triangle_strong: Triangle, strong driving
          triangle_weak: Triangle, weak driving
          diamond_indigo: Diamond, weak driving
        x: sigma_psi_resolved/sigma
        y: 2*responses.A^2/(variances.A*sigma)
        xlim: [0, 1.02]
        ylim: [0, 1.02]
        title: The paper's ensembles
      - runs: *ensembles
        x: 2*responses.A^2/(variances.A*sigma_psi_resolved)
        xscale: linear
        title: The same, as a ratio
      - runs: ring
        x: omega
        y: &shares
          - sigma_psi_resolved/sigma
          - sigma_pk/sigma
          - 2*responses.A^2/(variances.A*sigma)
          - 2*currents.A^2/(variances.A*sigma)
        hline: 1
        ylabel: share of $\sigma$
        title: A driven ring
      - {runs: pump, x: omega, y: *shares, hline: 1, ylabel: share of $\sigma$, title: A pump}
