# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# A miniature of the whole workflow: snakemake --cores all --configfile config/quick.yaml
samples: 60
shard_size: 40
stored: 0

ensembles:
  diamond_indigo: {samples: 20}
  diamond_blue: {samples: 20}
  triangle_weak: {stored: 1}
  triangle_strong: {samples: 20}
  triangle_weak_std: null
  triangle_strong_std: null
  six_state_random: null
  seven_state_random: {samples: 20}

sweeps:
  pump: {parameters: {load: 0.1}}

frequency_map: {rtol: 1e-2, shard_size: 1000}
atlas: {states: 3, samples: 12, shard_size: 5000, counterexamples: 1}
networks: {figure2_edges: [[1, 2], [2, 3]]}
audit: {subsample: 4, verified: 1}
simulation: {lengths: [1000, 3000]}
figures: {dpi: 80}
