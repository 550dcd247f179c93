"""A PyTensor graph and its data, as instructions for `machine`.

Compiling a triangle model takes a minute or more, and sampling it a second or two. Recording a tape takes a
fraction of a second. Whatever depends on the data alone is worked out here with NumPy, once. Whatever depends
on the parameters is an array of slots in the machine's memory, so indexing and reshaping cost nothing later.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from runoff.inference.machine import Op

_CONSTANT = 2**40  # constants are numbered from here until `pack` knows where they go
_MOVES = (
    *("DimShuffle", "Reshape", "SpecifyShape", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"),
    *("TensorFromScalar", "ScalarFromTensor", "ViewOp", "DisconnectedGrad"),
)


class Unsupported(Exception):
    """The graph has an operation that the machine lacks."""


class Slots:
    """A value that depends on the parameters: where in memory each of its elements is."""

    def __init__(self, at: Any) -> None:
        self.at = np.asarray(at, np.int64)


def record(
    nodes: Sequence[Any], output: Any, point: Mapping[Any, Any], data: Mapping[Any, Any]
) -> NDArray[np.uint64]:
    """The program for a scalar `output`, given its graph's `nodes` in order.

    `point` has an array for each parameter, of which only the shape counts; `data` has the other inputs.
    """
    tape, values = _Tape(), dict(data)
    values |= {variable: tape.new(np.shape(array)) for variable, array in point.items()}
    with np.errstate(all="ignore"):
        for node in nodes:
            inputs = [values[v] if v in values else v.data for v in node.inputs]  # noqa: SIM401
            varies = any(isinstance(x, Slots) for x in inputs)
            values.update(
                zip(
                    node.outputs,
                    [tape.apply(node, inputs)] if varies else _perform(node, inputs),
                    strict=True,
                )
            )
    return tape.pack(values[output])


def _perform(node: Any, inputs: Sequence[Any]) -> list[Any]:
    outputs: list[list[Any]] = [[None] for _ in node.outputs]
    if type(node.op).__name__ == "Elemwise" and node.outputs[0].dtype.startswith("float"):
        # NumPy takes the log of an 8-bit integer in half precision.
        inputs = [
            x.astype(node.outputs[0].dtype) if x.dtype == np.int8 else x for x in map(np.asarray, inputs)
        ]
    node.op.perform(node, list(inputs), outputs)
    return [output[0] for output in outputs]


class _Tape:
    def __init__(self) -> None:
        self.code: list[list[int]] = []
        self.pools: dict[str, list[NDArray[Any]]] = {"index": [], "weight": [], "constant": []}
        self.sizes = dict.fromkeys([*self.pools, "slot"], 0)
        self.known: dict[Any, Any] = {}

    def new(self, shape: tuple[int, ...]) -> Slots:
        first, self.sizes["slot"] = self.sizes["slot"], self.sizes["slot"] + int(np.prod(shape))
        return Slots(np.arange(first, self.sizes["slot"]).reshape(shape))

    def keep(self, pool: str, array: NDArray[Any]) -> int:
        """Where `array` starts in a pool."""
        if (key := (pool, array.tobytes())) not in self.known:
            self.pools[pool].append(array.ravel())
            self.known[key], self.sizes[pool] = self.sizes[pool], self.sizes[pool] + array.size
        return self.known[key]

    def emit(self, op: int, shape: tuple[int, ...], *operands: int) -> Slots:
        """One instruction, unless the same one came before."""
        if (key := (op, size := int(np.prod(shape)), *operands)) not in self.known:
            first = self.sizes["slot"]
            self.code += [[op, size, first, *(*operands, *operands[:1] * 2)[:3]]] * (size > 0)
            self.known[key] = self.new(shape).at
        return Slots(self.known[key].reshape(shape))

    def place(self, x: Any, shape: tuple[int, ...] | None = None) -> NDArray[np.int64]:
        """The slots of a value or of a constant, broadcast to `shape`."""
        array = x.at if isinstance(x, Slots) else np.asarray(x, float)
        array = array if shape in (None, array.shape) else np.broadcast_to(array, shape or ())
        if isinstance(x, Slots):
            return array
        return _CONSTANT + self.keep("constant", array) + np.arange(array.size).reshape(array.shape)

    def start(self, at: NDArray[np.int64]) -> int:
        """The first of a run of slots that hold the elements at `at`, in order."""
        flat = at.ravel()
        if (flat[1:] - flat[:-1] != 1).any():
            flat = self.emit(Op.GATHER, flat.shape, self.keep("index", flat)).at
        return int(flat[0]) if flat.size else 0

    def each(self, op: int, *inputs: Any) -> Any:
        """An elementwise operation."""
        shape = np.broadcast_shapes(*(x.at.shape if isinstance(x, Slots) else np.shape(x) for x in inputs))
        if op in (Op.ADD, Op.MUL):
            for x, other in (inputs, inputs[::-1]):
                if isinstance(x, Slots) and not isinstance(other, Slots) and np.all(other == (op == Op.MUL)):
                    return Slots(self.place(x, shape))
        places = [self.place(x, shape) for x in inputs]
        if len(places) == 1 and places[0].size > 1:  # work on each distinct element once
            distinct, back = np.unique(places[0], return_inverse=True)
            if 2 * distinct.size <= back.size:
                return Slots(self.emit(op, distinct.shape, self.start(distinct)).at[back].reshape(shape))
        return self.emit(op, shape, *map(self.start, places))

    def linear(self, weights: Any, at: NDArray[np.int64], shape: tuple[int, ...]) -> Slots:
        """The sums over the last axis of constant `weights` times the values at `at`."""
        weights, at = (a.reshape(int(np.prod(shape)), -1) for a in np.broadcast_arrays(weights, at))
        used = weights != 0
        offsets = self.keep("index", np.r_[0, used.sum(axis=1).cumsum()]), self.keep("index", at[used])
        return self.emit(Op.LINEAR, shape, *offsets, self.keep("weight", weights[used].astype(float)))

    def total(self, x: Slots, axis: Any) -> Slots:
        axes = list(range(x.at.ndim) if axis is None else axis)
        at = np.moveaxis(x.at, axes, range(-len(axes), 0))
        shape = at.shape[: at.ndim - len(axes)]
        return x if not axes else self.linear(1.0, at.reshape(*shape, -1), shape)

    def dot(self, x: Any, y: Any) -> Slots:
        left, right = (v.at if isinstance(v, Slots) else v for v in (x, y))
        shape = left.shape[:-1] + right.shape[1:]
        left, right = left.reshape(-1, 1, left.shape[-1]), right.reshape(len(right), -1).T[None]
        if isinstance(x, Slots) and isinstance(y, Slots):
            return self.linear(1.0, self.each(Op.MUL, Slots(left), Slots(right)).at, shape)
        return self.linear(right, left, shape) if isinstance(x, Slots) else self.linear(left, right, shape)

    def apply(self, node: Any, inputs: list[Any]) -> Any:
        """The value of a node that has `Slots` among its inputs."""
        op, name, x = node.op, type(node.op).__name__, inputs[0]
        if name == "Elemwise" or type(op).__module__.startswith("pytensor.scalar"):
            return self.elementwise(getattr(op, "scalar_op", op), node, inputs)
        if name in ("Sum", "All", "Any"):
            count = self.total(self.each(Op.EQUAL, x, 0) if name == "All" else x, op.axis)
            return count if name == "Sum" else self.each(Op.EQUAL if name == "All" else Op.LESS, 0, count)
        if name in ("CheckParameterValue", "CheckAndRaise", "Assert"):
            for condition in inputs[1:]:
                if isinstance(condition, Slots) or not np.all(condition):
                    self.emit(Op.REQUIRE, (1,), self.start(self.place(condition)))
            return x
        if name == "Dot":
            return self.dot(*inputs)
        if name == "CumOp" and op.mode == "add":
            at = x.at.ravel() if op.axis is None else np.moveaxis(x.at, op.axis, -1)
            return Slots(
                np.moveaxis(self.emit(Op.CUMSUM, at.shape, self.start(at), at.shape[-1]).at, -1, op.axis or 0)
            )
        if name == "MakeVector":
            return Slots([self.place(part) for part in inputs])
        if name == "Join":
            axis, parts = (op.axis, inputs) if hasattr(op, "axis") else (x, inputs[1:])
            return Slots(np.concatenate([self.place(part) for part in parts], int(axis)))
        if not any(isinstance(other, Slots) for other in inputs[1:]):
            if name == "Alloc":
                return Slots(self.place(x, tuple(map(int, inputs[1:]))))
            if name in ("Shape", "Shape_i"):
                return _perform(node, [x.at])[0]
            if name in _MOVES:
                return x if "Scalar" in name else Slots(_perform(node, [x.at, *inputs[1:]])[0])
        raise Unsupported(op)

    def elementwise(self, scalar: Any, node: Any, inputs: list[Any]) -> Any:
        name, x, y = type(scalar).__name__.removeprefix("Scalar"), inputs[0], inputs[-1]
        if name == "Second":
            shape = np.broadcast_shapes(
                *(v.at.shape if isinstance(v, Slots) else np.shape(v) for v in inputs)
            )
            return Slots(self.place(y, shape)) if isinstance(y, Slots) else np.broadcast_to(y, shape)
        if name == "Identity" or (
            name == "Cast" and (node.outputs[0].dtype == "float64" or node.inputs[0].dtype == "bool")
        ):
            return x
        if name == "Pow" and not isinstance(y, Slots) and np.size(y) == 1 and np.ravel(y)[0] in _POWERS:
            name, inputs = _POWERS[np.ravel(y)[0]], [x]
        if name in ("Add", "Mul"):
            return reduce(lambda a, b: self.each(Op[name.upper()], a, b), inputs)
        if name in _DERIVED and (name not in ("AND", "OR", "Invert") or node.outputs[0].dtype == "bool"):
            return _DERIVED[name](self.each, *inputs)
        if (code := _RENAMED.get(name, name.upper())) in Op.__members__:
            return self.each(Op[code], *inputs)
        raise Unsupported(scalar)

    def pack(self, output: Any) -> NDArray[np.uint64]:
        """One array that `machine.run` reads: six sizes, the instructions, and the three pools."""
        result = self.start(self.place(output))
        index, weights, constants = (np.concatenate([np.zeros(0), *pool]) for pool in self.pools.values())
        sizes = [
            len(self.code),
            len(index),
            len(weights),
            len(constants),
            self.sizes["slot"] + len(constants),
            result,
        ]
        words = np.concatenate([sizes, np.ravel(self.code), index]).astype(np.int64)
        words = np.where(words >= _CONSTANT, words - _CONSTANT + self.sizes["slot"], words)
        return np.concatenate([words.view(np.uint64), weights.view(np.uint64), constants.view(np.uint64)])


_POWERS = {2: "Sqr", 0.5: "Sqrt", -1: "Reciprocal"}
_RENAMED = {"TrueDiv": "DIV", "LT": "LESS", "EQ": "EQUAL"}
_DERIVED: dict[str, Callable[..., Any]] = {
    "Neg": lambda f, x: f(Op.MUL, x, -1),
    "Sqr": lambda f, x: f(Op.MUL, x, x),
    "Reciprocal": lambda f, x: f(Op.DIV, 1, x),
    "GT": lambda f, x, y: f(Op.LESS, y, x),
    "LE": lambda f, x, y: f(Op.EQUAL, f(Op.LESS, y, x), 0),
    "GE": lambda f, x, y: f(Op.EQUAL, f(Op.LESS, x, y), 0),
    "NEQ": lambda f, x, y: f(Op.EQUAL, f(Op.EQUAL, x, y), 0),
    "Sign": lambda f, x: f(Op.SUB, f(Op.LESS, 0, x), f(Op.LESS, x, 0)),
    "Invert": lambda f, x: f(Op.EQUAL, x, 0),
    "AND": lambda f, x, y: f(Op.MUL, x, y),
    "OR": lambda f, x, y: f(Op.SWITCH, x, 1, y),
    "Maximum": lambda f, x, y: f(Op.SWITCH, f(Op.LESS, x, y), y, x),
    "Minimum": lambda f, x, y: f(Op.SWITCH, f(Op.LESS, y, x), y, x),
    "Erf": lambda f, x: f(Op.SUB, 1, f(Op.ERFC, x)),
    "Sigmoid": lambda f, x: f(Op.DIV, 1, f(Op.ADD, 1, f(Op.EXP, f(Op.MUL, x, -1)))),
    "Softplus": lambda f, x: f(
        Op.ADD, _DERIVED["Maximum"](f, x, 0), f(Op.LOG1P, f(Op.EXP, f(Op.MUL, f(Op.ABS, x), -1)))
    ),
    "Sinh": lambda f, x: f(Op.MUL, f(Op.SUB, f(Op.EXP, x), f(Op.DIV, 1, f(Op.EXP, x))), 0.5),
    "Cosh": lambda f, x: f(Op.MUL, f(Op.ADD, f(Op.EXP, x), f(Op.DIV, 1, f(Op.EXP, x))), 0.5),
}
