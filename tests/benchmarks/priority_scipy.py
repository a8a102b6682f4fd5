"""The peer for Table 1: Kronecker assembly and diagonally scaled GMRES in doubles, with no error bound.

`python priority_scipy.py FILE SERVERS` prints the loss probability and the seconds spent after the imports.
It takes two classes, one place to wait and no balking, and uses nothing of symq.
"""

import sys
import time
import tomllib
from collections import defaultdict
from functools import cache, reduce
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import gmres


def service_matrices(beta, S):
    """P, A and L for n busy servers."""
    order, exits = len(beta), -S.sum(axis=1)

    @cache
    def places(n):
        return {state: at for at, state in enumerate(combinations_with_replacement(range(order), n))}

    def matrix(n, m, jumps):
        entries = [(row, places(m)[tuple(sorted(to))], x) for state, row in places(n).items() for to, x in jumps(state)]
        rows, columns, values = zip(*entries, strict=True) if entries else ((), (), ())
        return sparse.coo_array((values, (rows, columns)), shape=(len(places(n)), len(places(m)))).tocsr()

    def ends(state):
        return [(state[:at] + state[at + 1 :], exits[i]) for at, i in enumerate(state)]

    def moves(state):
        rests = zip(state, ends(state), strict=True)
        return [((*rest, j), S[i, j]) for i, (rest, _) in rests for j in range(order) if j != i]

    return (
        cache(lambda n: matrix(n, n + 1, lambda state: [((*state, j), beta[j]) for j in range(order)])),
        cache(lambda n: matrix(n, n, moves)),
        cache(lambda n: matrix(n, n - 1, ends)),
    )


def loss_probability(data, servers):
    D0, D1, D2 = (np.array(data["arrivals"][name]) for name in ("D0", "D1", "D2"))
    (P1, A1, L1), (P2, A2, L2) = (
        service_matrices(np.array(own["service"]["beta"]), np.array(own["service"]["S"])) for own in data["classes"]
    )
    groups = [(0, r, n - r) for n in range(servers + 1) for r in range(n + 1)]
    groups += [(head, r, servers - r) for head in (2, 1) for r in range(servers + 1)]
    blocks, W = defaultdict(int), np.eye(len(D0))

    def add(source, target, *factors):
        blocks[source, target] += reduce(lambda x, y: sparse.kron(x, y, format="csr"), factors)

    for here in groups:
        head, a, b = here
        I1, I2 = sparse.eye_array(A1(a).shape[0]), sparse.eye_array(A2(b).shape[0])
        add(here, here, D0 + D1 + D2 if head else D0, I1, I2)
        add(here, here, W, sparse.kronsum(A2(b), A1(a)))
        if a + b < servers:
            add(here, (0, a + 1, b), D1, P1(a), I2)
            add(here, (0, a, b + 1), D2, I1, P2(b))
        elif not head:
            add(here, (1, a, b), D1, I1, I2)
            add(here, (2, a, b), D2, I1, I2)
        for c, d in [(a - 1, b)] * (a > 0) + [(a, b - 1)] * (b > 0):
            first, second = (L1(a), I2) if c < a else (I1, L2(b))
            first, second = first @ P1(c) if head == 1 else first, second @ P2(d) if head == 2 else second
            add(here, (0, c + (head == 1), d + (head == 2)), W, first, second)
    Q = sparse.block_array([[blocks.get((source, target)) for target in groups] for source in groups], format="csr")
    Q = Q - sparse.diags_array(Q.sum(axis=1))
    scaled = (sparse.diags_array(1 / Q.diagonal()) @ Q).T.tocsr()
    start = np.full(Q.shape[0], 1 / Q.shape[0])
    p = (start + gmres(scaled, -scaled @ start, rtol=1e-13, restart=30, maxiter=200)[0]) / -Q.diagonal()
    parts = np.split(p, np.cumsum([blocks[group, group].shape[0] for group in groups])[:-1])
    arriving = [part.reshape(len(D0), -1).sum(axis=1) @ (D1 + D2).sum(axis=1) for part in parts]
    return sum(rate for rate, group in zip(arriving, groups, strict=True) if group[0]) / sum(arriving)


if __name__ == "__main__":
    began = time.perf_counter()
    loss = loss_probability(tomllib.loads(Path(sys.argv[1]).read_text()), int(sys.argv[2]))
    print(repr(float(loss)), time.perf_counter() - began)
