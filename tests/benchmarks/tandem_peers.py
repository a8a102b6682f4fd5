"""The probability that a tandem is empty, in closed form, by a peer: python tandem_peers.py sympy|stormpy K.

It prints the value at lambda, mu1, mu2 = 1, 2, 3. This file imports nothing of symq.
"""

import sys
import tempfile
from fractions import Fraction
from pathlib import Path

POINT = {"lam": 1, "mu1": 2, "mu2": 3}
PRISM = """ctmc
const double lam; const double mu1; const double mu2;
module tandem
  i : [0..{K}] init 0; j : [0..{K}] init 0;
  [] i < {K} -> lam : (i' = i + 1);
  [] i > 0 & j < {K} -> mu1 : (i' = i - 1) & (j' = j + 1);
  [] j > 0 -> mu2 : (j' = j - 1);
endmodule
"""


def by_sympy(capacity):
    """Division-free, by the characteristic polynomial: the fastest of SymPy's solvers on this system."""
    from sympy import ZZ, symbols
    from sympy.polys.matrices import DomainMatrix

    ring = ZZ[symbols(list(POINT))]
    lam, mu1, mu2 = ring.gens
    places = {(i, j): i * (capacity + 1) + j for i in range(capacity + 1) for j in range(capacity + 1)}
    size = len(places)
    rows = [[ring.zero] * size for _ in places]
    for (i, j), at in places.items():
        for target, rate in (((i + 1, j), lam), ((i - 1, j + 1), mu1), ((i, j - 1), mu2)):
            if target in places:
                rows[places[target]][at] += rate
                rows[at][at] -= rate
    rows[-1] = [ring.one] * size
    right = DomainMatrix([[ring.zero]] * (size - 1) + [[ring.one]], (size, 1), ring)
    above, below = DomainMatrix(rows, (size, size), ring).to_sparse().solve_den(right.to_sparse(), method="charpoly")
    return Fraction(*(int(side(*POINT.values())) for side in (above[0, 0].element, below)))


def by_stormpy(capacity):
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tandem.sm"
        path.write_text(PRISM.format(K=capacity))
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    queries = stormpy.parse_properties("S=? [i = 0 & j = 0]", program)
    model = stormpy.build_model[stormpy.RationalFunction](program, queries)
    function = stormpy.model_checking(model, queries[0], only_initial_states=True).get_value(model.initial_states[0])
    return Fraction(
        str(
            function.evaluate(
                {x: stormpy.RationalFunctionCoefficient(POINT[x.name]) for x in function.gather_variables()}
            )
        )
    )


if __name__ == "__main__":
    print({"sympy": by_sympy, "stormpy": by_stormpy}[sys.argv[1]](int(sys.argv[2])))
