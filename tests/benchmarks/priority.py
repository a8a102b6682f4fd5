"""Table 1 of the priority paper beside uncertified SciPy, and exact fractions beside Storm."""

import json
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

from symq.files.document import load
from symq.models.study import Study
from tests.benchmarks.harness import MODELS, SYMQ, Row, right_digits, time_call, time_command

SCIPY = Path(__file__).with_name("priority_scipy.py")
QUERIES = {
    **{f"mean_in_queue({k})": f"q{k}" for k in (1, 2)},
    **{f"mean_busy_servers({k})": f"n{k}_0 + n{k}_1" for k in (1, 2)},
    **{f"prob_in_queue({i})": f"(q1 + q2 = {i} ? 1 : 0)" for i in range(4)},
    "mean_in_system": "q1 + q2 + n1_0 + n1_1 + n2_0 + n2_1",
}


def run():
    yield from table_1()
    yield from growth()
    yield balking()


def table_1(counts=range(1, 8)):
    """Whole commands. symq gives its 13 default measures, and the peer the loss probability."""
    path = MODELS / "table-1.toml"
    for servers in counts:
        ours = time_command(*SYMQ, "solve", path, "--set", f"servers={servers}", "--format", "json")
        theirs = time_command(sys.executable, SCIPY, path, servers)
        measures = json.loads(ours.output)["measures"]
        truth = load(path, {"servers": servers}).study.solve("loss_probability", 20).value
        digits = (
            right_digits(measures["loss_probability"]["value"], truth),
            right_digits(theirs.output.split()[0], truth),
        )
        trusted = all(own["status"] in ("exact", "certified") for own in measures.values())
        met = trusted and ours.seconds <= 5 * theirs.seconds and ours.megabytes < 4096
        work = f"Table 1, servers = {servers} ({int(measures['states']['value']):,} states)"
        yield Row(work, ours, "SciPy GMRES, uncertified", theirs, digits, "at most 5 times, under 4 GB", met)


def growth():
    for buffer, digits in ((30, 15), (100, 15), (300, 15), (100, 150)):
        services = [{"service": "exponential(rate=1)"}, {"service": "erlang(order=2, rate=2)"}]
        data = {"model": "MMAP/PH/N/R", "servers": 1, "buffer": buffer, "classes": services}
        model = Study(data | {"arrivals": "poisson(rate=[0.4, 0.4])"})
        timing = time_call(lambda model=model, digits=digits: model.solve("loss_probability", digits))
        work = f"priority queue, buffer = {buffer} ({int(model.model.states()):,} states), {digits} digits"
        yield Row(work, timing, digits=(timing.output.digits, None))


def balking():
    path = MODELS / "balking.toml"

    def by_symq():
        study = load(path).study
        return [study.solve(query).expression for query in QUERIES]

    ours, work = time_call(by_symq, repeat=3), "balking.toml, nine exact measures"
    try:
        import stormpy
    except ImportError:
        return Row(work, ours)
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder) / "queue.sm").write_text(prism(load(path).study.model))
        theirs = time_call(lambda: by_storm(stormpy, source))
    return Row(work, ours, "stormpy, exact", theirs, target="the same fractions", met=ours.output == theirs.output)


def by_storm(stormpy, source):
    program = stormpy.parse_prism_program(str(source), prism_compatibility=True)
    queries = ";".join(f'R{{"r{at}"}}=? [S]' for at in range(len(QUERIES)))
    properties = stormpy.parse_properties(queries, program)
    chain = stormpy.build_model[stormpy.Rational](program, properties)
    results = (stormpy.model_checking(chain, own, only_initial_states=True) for own in properties)
    return [Fraction(str(result.get_value(chain.initial_states[0]))) for result in results]


def prism(model):
    """A model with two classes, in PRISM's language."""
    counts = {(k, i): f"n{k}_{i}" for k, law in enumerate(model.laws, 1) for i in range(law.order)}
    busy, lines = " + ".join(counts.values()), []

    def command(guard, rate, *changes, phase=None):
        steps = {name: sum(step for own, step in changes if own == name) for name, _ in changes}
        updates = [f"({name}' = {name} + ({step}))" for name, step in steps.items()]
        updates += [] if phase is None else [f"(v' = {phase})"]
        lines.append(f"[] {guard} -> {rate} : {' & '.join(updates)};")

    def starts(k):
        return [(counts[k, j], chance) for (_, j), chance in model.laws[k - 1].beta.todok().items()]

    for (v, w), rate in model.arrivals.D0.todok().items():
        if v != w:
            command(f"v = {v}", rate, phase=w)
    for k, mark in enumerate(model.arrivals.marks, 1):
        for (v, w), rate in mark.todok().items():
            for name, chance in starts(k):
                command(f"v = {v} & {busy} < {model.servers}", rate * chance, (name, 1), phase=w)
            for length in range(model.buffer + 1):
                guard, chance = f"v = {v} & {busy} = {model.servers} & q1 + q2 = {length}", model.joining(length)[k - 1]
                if chance != 0:
                    command(guard, rate * chance, (f"q{k}", 1), phase=w)
                if chance != 1 and v != w:
                    command(guard, rate * (1 - chance), phase=w)
    for (k, i), name in counts.items():
        law = model.laws[k - 1]
        for j in range(law.order):
            if j != i and law.S[i, j]:
                command(f"{name} > 0", f"{name}*{law.S[i, j]}", (name, -1), (counts[k, j], 1))
        if rate := law.s0[i]:
            command(f"{name} > 0 & q1 + q2 = 0", f"{name}*{rate}", (name, -1))
            for head, guard in ((1, "q1 > 0"), (2, "q1 = 0 & q2 > 0")):
                for started, chance in starts(head):
                    changes = (name, -1), (started, 1), (f"q{head}", -1)
                    command(f"{name} > 0 & {guard}", f"{name}*{rate * chance}", *changes)
    bounds = {"v": model.arrivals.order - 1, "q1": model.buffer, "q2": model.buffer}
    bounds |= dict.fromkeys(counts.values(), model.servers)
    variables = [f"{name} : [0..{most}] init 0;" for name, most in bounds.items()]
    rewards = [f'rewards "r{at}" true : {formula}; endrewards' for at, formula in enumerate(QUERIES.values())]
    return "\n".join(["ctmc", "module queue", *variables, *lines, "endmodule", *rewards])
