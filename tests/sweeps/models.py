"""Queues with textbook answers."""

import math

M_M_1 = """
model = "MAP/PH/1"
arrivals = "poisson(lambda)"
service = "exponential(mu)"
parameters = { lambda = 1, mu = 2 }
"""
MAP_PH_1 = """
model = "MAP/PH/1"
arrivals = { D0 = [[-8, 1], [1, -11]], D1 = [[2, 5], [4, 6]] }
service = "erlang(2, mu)"
parameters = { mu = 30 }
"""
LOSS = """
model = "MMAP/PH/N/R"
servers = 2
buffer = 0
arrivals = "poisson(lambda)"
classes = [{ service = "exponential(1)" }]
parameters = { lambda = 3 }
"""
BOUNDED = """
model = "chain"
symbols = ["lambda"]
parameters = { K = 2 }
state = { n = "0..K" }
transitions = [
    { when = "n < K", rate = "lambda", to = { n = "n + 1" } },
    { when = "n > 0", rate = 1, to = { n = "n - 1" } },
]
"""


def erlang_b(servers, load):
    terms = [load**k / math.factorial(k) for k in range(servers + 1)]
    return terms[-1] / sum(terms)
