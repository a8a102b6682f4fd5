"""The mean number in a MAP/PH/1 queue by other means, each asked for nothing else.

As a program: python map_ph_1_peers.py PEER FILE
"""

import sys
import tomllib

import numpy as np


def cyclic_reduction(D0, D1, beta, S):
    W, M = len(D0), len(S)
    exits, I = -S.sum(axis=1, keepdims=True), np.eye(W)
    down, up = np.kron(I, exits * beta), np.kron(D1, np.eye(M))
    A, B, C = down, np.kron(D0, np.eye(M)) + np.kron(I, S), up
    U = B
    for _ in range(100):
        KA, KC = np.hsplit(np.linalg.solve(B, np.hstack([A, C])), 2)
        step = C @ KA
        A, B, C, U = -A @ KA, B - A @ KC - step, -C @ KC, U - step
        if np.abs(C).max() < 1e-16 * np.abs(B).max():
            break
    N = np.linalg.inv(-U)
    first, Z = np.kron(D1, beta) @ N, np.linalg.inv(np.eye(W * M) - up @ N)
    system = D0 + first @ np.kron(I, exits)
    system[:, 0] = 1 + first @ Z.sum(axis=1)
    return np.linalg.solve(system.T, I[0]) @ first @ Z @ Z.sum(axis=1)


def most_queue(D0, D1, beta, S):
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.matrix.map_ph1 import MapPh1Calc

    calculator = MapPh1Calc()
    calculator.set_sources(MAPParams(D0, D1))
    calculator.set_servers(PHParams(beta, S))
    solver = calculator._build_solver()  # its public way, by the sojourn time's transform, is slower and rougher
    Z = np.linalg.inv(np.eye(len(solver.r)) - solver.r)
    return solver.pi1 @ Z @ Z.sum(axis=1)


def line_solver(D0, D1, beta, S):
    from line_solver.api.qsys.map_queues import qsys_mapph1

    return qsys_mapph1(D0, D1, beta, S, numQLMoms=1, numQLProbs=1, numSTMoms=1).meanQueueLength


def arrays(path):
    with open(path, "rb") as file:
        data = tomllib.load(file)
    return [np.array(x, dtype=float) for x in (*data["arrivals"].values(), *data["service"].values())]


if __name__ == "__main__":
    print(globals()[sys.argv[1]](*arrays(sys.argv[2])))
