"""What a linearised flow says of itself: eigenvalues, adjoint modes and optimal gains."""
