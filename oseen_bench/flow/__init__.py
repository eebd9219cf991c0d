"""The discrete flow: forms, constraints, the steady state, its linearisation and eigenvalues."""
