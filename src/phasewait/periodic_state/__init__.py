"""The periodic stationary state, and the steady state where rates are constant."""
