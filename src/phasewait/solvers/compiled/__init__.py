"""The compiled solver for ensembles, which takes eight networks at a time (see `lanes`).

`constant`, `square_waves` and `smooth` each serve one kind of rates. The last two hand their terms
to `refinement`, which compares two resolutions. docs/method.md has the equations.
"""
