"""The formulas of MAP/PH/1. These very texts are what is computed and what is typeset.

A state is (customers, arrival phase, service phase), in that order.
"""

BLOCKS = {
    "Q00": "D0",
    "Q01": "kron(D1, beta)",
    "Q10": "kron(I, s0)",
    "Q0": "kron(I, s0*beta)",
    "Q1": "kronsum(D0, S)",
    "Q2": "kron(D1, I_s)",
}

HELPERS = {"S1": "kron(I, S)", "r": "kron(e, inv(-S)*e_s)"}
"""Service with the arrival phase frozen, and the mean remaining service time."""

LAYOUT = {"thin": "Q10", "V": "kron(I, beta)", "I1": "kron(I, I_s)", "e0": "e", "e1": "kron(e, e_s)"}
"""What the engine otherwise reads off the blocks. With these, doubles need only the small matrices."""

WORKLOAD = {"T": "S1 + G0*Q01"}
"""Draw each arrival's work as a climb at unit speed. The workload is then a fluid queue whose first-return
matrix is G0, so exp(Tx) counts the upcrossings of x, and a sojourn time is the height of a peak (Ramaswami 1999)."""

OF_THE_LAW = {
    "mean_in_system": "m1*e1",
    "second_moment": "m2*e1",
    "mean_remaining_service": "m0*r",
    "prob_in_system": "p1*R^(i - 1)*e1",
    "prob_arrival_sees": "p1*R^(i - 1)*Q2*e1/lambda",
    "sojourn_cdf": "1 - p0*Q01*exp(T*t)*inv(-T)*Q10*e0/lambda",
}
AT_LEVEL_0 = {"prob_in_system": "1 - load", "prob_arrival_sees": "p0*Q01*e1/lambda"}

DERIVED = {
    "var_in_system": "second_moment - mean_in_system^2",
    "mean_in_queue": "mean_in_system - load",
    "mean_waiting_time": "mean_in_queue/lambda",
    "mean_sojourn_time": "mean_in_system/lambda",
    "mean_virtual_waiting_time": "mean_remaining_service + mean_in_queue*b1",
}
"""Kept as formulas in the others, so that claims which relate them are decided exactly."""
