# A channel whose long stays in D part its openings into bursts.
parameters:
  opening: {fit: {start: 5, low: 0}}
  closing: {fit: {start: 3, low: 0}}
levels: {open: [O], shut: [C, D]}
edges:
  - {between: [C, O], rates: [opening, closing]}
  - {between: [C, D], rates: [1, 0.1]}
