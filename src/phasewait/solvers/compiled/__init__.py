"""The compiled solver for ensembles, which takes eight networks at a time (see `lanes`).

`constant`, `smooth` and `switched` each serve one kind of rates. The last two hand their terms to
`refinement`, which compares two resolutions. docs/equations.md traces one network in the code.

All kernels use these words:

    lane        the place of one network in a vector register; eight networks are a block
    U(s, t)     the propagator from the time s to t, with no observed jump between
    M           U over one whole period T, the monodromy matrix
    pair        two transitions I → J, whose reverse is J̃ → Ĩ. For σ̂_ψ, the two boundary states
                that they enter and leave, as in `Layout.boundary_pairs`
    Φ           the flux of the waits of a pair, per unit of waiting time
    Φ̃, Q        what Φ is compared with: in eq. 14 the Φ of the reverse pair, and in eq. 13 the
                flux of the reversed path
    τ + mT      a wait, as m whole periods and the rest; a node is one value of τ
    octave      a range of τ or of m, from some x to 2x
    protocol    0 for the rates k(t), and 1 for the reversed protocol k(T − t), whose U is Ũ
    out         the array that a kernel fills or adds to, since kernels allocate nothing

The shape of a `LaneArray` is given without its axis of lanes. Kernels check no index. Those that
take several rows at once state how many they need at least.
"""
