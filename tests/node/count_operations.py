"""Count every addition and multiplication that a node performs, without the node's own counters.

Run as a script with NUMBA_DISABLE_JIT=1. It rewrites the source of node/ as that is imported, so
that each arithmetic operator reports its operands, and prints both counts by part as JSON.

An operation on whole numbers is bookkeeping, and is free. So are adding zero and multiplying by
zero or one, which the code does only to fill whole blocks. One on complex numbers counts as the
real ones that it takes. A division, root or other function counts as one. A block on the diagonal
of the symmetric S holds both halves, and only the work on one of them counts.
"""

import ast
import builtins
import json
import operator
import sys
from collections import Counter
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path

import numpy as np

PART_OF_FILE = {
    "screening": "screening",
    "trigger": "trigger",
    "neighbours": "neighbours",
    "regressors": "regressors",
    "blend": "trust_and_speed",
    "default": "trust_and_speed",
    "correction": "correction",
    "suspicion": "suspicion",
    "gusts": "gusts",
    "chances": "chances",
    "weather": "weather_model",
    "geometry": "correction",
    "thesis": "trigger",
    "interval": "interval",
    "issuing": "interval",
    "predictor": "filters",
    "rules": "filters",
    "message": "trigger",
    "step": "interval",
}
PART_OF_FUNCTION = {"drift": "trigger", "audience": "trigger"}
OPERATORS = {"Add": "add", "Sub": "sub", "Mult": "mul", "Div": "truediv", "Pow": "pow"}
FUNCTIONS = {"sqrt": 1, "exp": 1, "rect": 4, "cos": 1, "atan2": 1}
DIAGONAL_SHARES = {"shrink": 36 / 64, "_add_four_rows": 1 / 2}
STEP = 3600
counted = Counter()


def charge(operations):
    """Shared helpers, such as `length`, work for the part that called them."""
    frame = sys._getframe(2)
    while frame and not part_of(frame.f_code.co_filename):
        if (share := DIAGONAL_SHARES.get(frame.f_code.co_name)) and is_on_the_diagonal(frame):
            operations *= share
        frame = frame.f_back
    if frame and frame.f_code.co_name in ("trusted", "score_output"):
        frame = frame.f_back
    if frame:
        part = PART_OF_FUNCTION.get(frame.f_code.co_name) or part_of(frame.f_code.co_filename)
        counted[part] += float(operations)


def is_on_the_diagonal(frame):
    return "at" in frame.f_locals and frame.f_locals["at"] == frame.f_locals["i"] // 8 * 8


@cache
def part_of(file):
    return PART_OF_FILE.get(Path(file).stem)


def operate(name, a, b):
    result = getattr(operator, name)(a, b)
    if isinstance(result, np.ndarray):
        idle = (0, 1, -1) if name == "mul" else (0,)
        if sys._getframe(2).f_code.co_name == "_activate":
            idle = ()  # Its blocks are all full. An input that happens to be zero is still weighed.
        lanes = np.broadcast(a, b)
        charge(sum(x not in idle and y not in idle for x, y in lanes))
    elif isinstance(result, complex):
        both = isinstance(a, complex) and isinstance(b, complex)
        charge({"mul": 6 if both else 2, "truediv": 2}.get(name, 2 if both else 1))
    elif isinstance(result, float):
        charge(1)
    return result


def call(name, result, *_):
    charge(FUNCTIONS[name])
    return result


def summed(blocks):
    charge(np.maximum(np.count_nonzero(blocks, axis=-1) - 1, 0).sum())
    return np.sum(blocks, axis=-1)


class Reporting(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        name = OPERATORS.get(type(node.op).__name__)
        return calling("_operate", ast.Constant(name), node.left, node.right) if name else node

    def visit_AugAssign(self, node):
        old = ast.parse(ast.unparse(node.target), mode="eval").body
        return ast.Assign([node.target], self.visit(ast.BinOp(old, node.op, node.value)))

    def visit_Call(self, node):
        self.generic_visit(node)
        name = getattr(node.func, "attr", None)
        if ast.unparse(node) == "block.sum()":
            return calling("_summed", node.func.value)
        if ast.unparse(node) == "np.sum(blocks, axis=1)":
            return calling("_summed", node.args[0])
        return calling("_call", ast.Constant(name), node) if name in FUNCTIONS else node


def calling(function, *arguments):
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


def rewrite_on_import():
    usual = SourceFileLoader.get_code

    def get_code(loader, name):
        if not name.startswith("windmesh.node."):
            return usual(loader, name)
        source = loader.get_source(name)
        tree = ast.fix_missing_locations(Reporting().visit(ast.parse(source)))
        return compile(tree, loader.path, "exec")

    SourceFileLoader.get_code = get_code
    vars(builtins).update(_operate=operate, _call=call, _summed=summed)


def both_counts(neighbours, steps=25, **settings):
    """Those of one node over the second half of its steps, by when few weights are still zero."""
    from windmesh.node.config import Limits, Neighbour, NodeConfig
    from windmesh.node.message import encode, message_of
    from windmesh.node.node import CoreNode
    from windmesh.node.sample import Sample

    others = tuple(Neighbour(site, 3, 10.0 * site, -7.0) for site in range(1, neighbours + 1))
    if settings.get("gusts"):
        settings |= {"limits": Limits(7, 10), "chances": ("speed", "gust")}
    node = CoreNode(NodeConfig(0, STEP, others, place=(52, 5), listeners=(0.3, 0), **settings))
    random = np.random.default_rng(0)
    for step in range(2 * steps):
        if step == steps:
            before = Counter(node.operations_by_part)
            counted.clear()
        wind = complex(*random.normal(4, 1, 2))
        node.observe(STEP * step, Sample(wind, 1.5 * abs(wind) + step % 3))
        if node.config.weather:
            node.expect(random.normal(4, 1, (7, 2)).view(complex)[:, 0])
        for site in np.flatnonzero(random.random(neighbours) < (0.2 if step else 1)) + 1:
            payload = random.integers(-999, 999, 8).astype("<i2").tobytes()
            node.receive(encode(message_of(NodeConfig(int(site), STEP), STEP * step, payload)))
        node.forecast()
    own = Counter(node.operations_by_part) - before
    own["filters"] = own.pop("network_filter") + own.pop("local_filter", 0)
    return {"own": own, "independent": dict(counted)}


if __name__ == "__main__":
    rewrite_on_import()
    print(json.dumps([both_counts(**case) for case in json.loads(sys.argv[1])]))
