parameters:
  amplitude: 2.0
levels:
  shut: [C]
  open: [O]
signal:
  means: {shut: 0, open: amplitude}
  noise: {shut: 0.1, open: 0.2}
  exposure: 0.5
  filter: {cutoff: 20, poles: 4}
  outliers: 0.001
edges:
- {between: [C, O], rates: [1, 2]}
