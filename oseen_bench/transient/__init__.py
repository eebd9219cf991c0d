"""The nonlinear flow in time: BDF3 with one linear solve a step, in an open or a closed loop."""
