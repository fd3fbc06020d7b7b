# A small run with a rule of the user's own, the atlas, and a fit of a raw trace.
include: [median.smk]
samples: 10
atlas:
  states: 3
  samples: 4
  resolved: false
  custom: {half: own.py:half}
fits:
  dot: {network: dot.yaml, events: trace.csv, starts: 1, idealised: true}
