"""Fitting a network to records, by maximum likelihood. `fit.py` is the place to start.

`likelihoods/` says what a fit needs from a record. `events/` provides that for a record of events,
and `raw/` for raw traces. This folder finds the maximum and the intervals for both kinds of record.

Throughout, x is the vector of the unknown parameters, transformed so that each may take any real
value (`likelihoods/unknowns.py`). The likelihood is computed from tables of propagators, whose
steps are halved by each `refinement`.
"""
