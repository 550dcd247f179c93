"""Runs a `Tape`: its values forward, then their gradient backward.

Each instruction covers a whole array, so reading it costs little beside its arithmetic. Numba compiles this
file once for an installation, and it then serves every model and every triangle.
"""

import math
from enum import IntEnum
from typing import Any

import numpy as np
from numba import carray, cfunc, njit, types, uint64
from numba.core.extending import intrinsic

Op = IntEnum(  # type: ignore[misc]
    "Op",
    "GATHER LINEAR CUMSUM REQUIRE SWITCH ADD SUB MUL DIV POW LESS EQUAL "
    "EXP LOG LOG1P EXPM1 SQRT ABS TANH ARCSINH ERFC GAMMALN",
)
_compiled = njit(cache=True, error_model="numpy", nogil=True, fastmath={"contract", "arcp"})


@_compiled
def _forward(code: Any, index: Any, weight: Any, v: Any) -> bool:
    for k in range(len(code)):
        op, n, o, a, b, c = np.int64(code[k, 0]), code[k, 1], code[k, 2], code[k, 3], code[k, 4], code[k, 5]
        if op == Op.GATHER:
            for i in range(n):
                v[o + i] = v[index[a + i]]
        elif op == Op.MUL:
            for i in range(n):
                v[o + i] = v[a + i] * v[b + i]
        elif op == Op.ADD:
            for i in range(n):
                v[o + i] = v[a + i] + v[b + i]
        elif op == Op.SUB:
            for i in range(n):
                v[o + i] = v[a + i] - v[b + i]
        elif op == Op.DIV:
            for i in range(n):
                v[o + i] = v[a + i] / v[b + i]
        elif op == Op.SQRT:
            for i in range(n):
                v[o + i] = np.sqrt(v[a + i])
        elif op == Op.EXP:
            for i in range(n):
                v[o + i] = np.exp(v[a + i])
        elif op == Op.LOG:
            for i in range(n):
                v[o + i] = np.log(v[a + i])
        elif op == Op.LINEAR:  # a sparse matrix: a, b and c locate its row starts, columns and weights
            for i in range(n):
                total = 0.0
                for j in range(index[a + i], index[a + i + uint64(1)]):
                    total += weight[c + j] * v[index[b + j]]
                v[o + i] = total
        elif op == Op.CUMSUM:  # along rows of length b
            for row in range(n // b):
                total = 0.0
                for i in range(row * b, row * b + b):
                    total += v[a + i]
                    v[o + i] = total
        elif op == Op.REQUIRE:
            for i in range(n):
                if v[a + i] == 0:
                    return False
        else:
            for i in range(n):
                v[o + i] = _value(op, v[a + i], v[b + i], v[c + i])
    return True


@_compiled
def _value(op: Any, x: float, y: float, z: float) -> float:
    if op == Op.ARCSINH:
        return math.copysign(np.log(abs(x) + np.sqrt(1 + x * x)), x)
    if op == Op.ABS:
        return abs(x)
    if op == Op.SWITCH:
        return y if x else z
    if op == Op.LESS:
        return 1.0 if x < y else 0.0
    if op == Op.EQUAL:
        return 1.0 if x == y else 0.0
    if op == Op.POW:
        return x**y
    if op == Op.LOG1P:
        return np.log1p(x)
    if op == Op.EXPM1:
        return np.expm1(x)
    if op == Op.TANH:
        return np.tanh(x)
    return math.erfc(x) if op == Op.ERFC else math.lgamma(x)


@_compiled
def _backward(code: Any, index: Any, weight: Any, v: Any, g: Any) -> None:
    for k in range(len(code) - 1, -1, -1):
        op, n, o, a, b, c = np.int64(code[k, 0]), code[k, 1], code[k, 2], code[k, 3], code[k, 4], code[k, 5]
        if op == Op.GATHER:
            for i in range(n):
                g[index[a + i]] += g[o + i]
        elif op == Op.MUL:
            for i in range(n):
                g[a + i] += g[o + i] * v[b + i]
            for i in range(n):
                g[b + i] += g[o + i] * v[a + i]
        elif op == Op.ADD or op == Op.SUB:
            sign = 1.0 if op == Op.ADD else -1.0
            for i in range(n):
                g[a + i] += g[o + i]
            for i in range(n):
                g[b + i] += sign * g[o + i]
        elif op == Op.DIV:
            for i in range(n):
                g[o + i] = g[o + i] / v[b + i] if g[o + i] else 0.0
            for i in range(n):
                g[a + i] += g[o + i]
            for i in range(n):
                g[b + i] -= g[o + i] * v[o + i]
        elif op == Op.SQRT:
            for i in range(n):
                g[a + i] += 0.5 * g[o + i] / v[o + i] if g[o + i] else 0.0
        elif op == Op.EXP:
            for i in range(n):
                g[a + i] += g[o + i] * v[o + i]
        elif op == Op.LOG:
            for i in range(n):
                g[a + i] += g[o + i] / v[a + i] if g[o + i] else 0.0
        elif op == Op.LINEAR:
            for i in range(n):
                slope = g[o + i]
                for j in range(index[a + i], index[a + i + uint64(1)]):
                    g[index[b + j]] += weight[c + j] * slope
        elif op == Op.CUMSUM:
            for row in range(n // b):
                total = 0.0
                for j in range(b):
                    at = row * b + b - uint64(1) - j
                    total += g[o + at]
                    g[a + at] += total
        elif op == Op.SWITCH:
            for i in range(n):
                g[b + i if v[a + i] else c + i] += g[o + i]
        elif op != Op.REQUIRE and op != Op.LESS and op != Op.EQUAL:
            for i in range(n):
                if g[o + i]:  # a branch that a switch left out may hold NaN
                    g[a + i] += g[o + i] * _slope(op, v[a + i], v[b + i], v[o + i])
                    if op == Op.POW and v[a + i] > 0:
                        g[b + i] += g[o + i] * v[o + i] * np.log(v[a + i])


@_compiled
def _slope(op: Any, x: float, y: float, value: float) -> float:
    if op == Op.ARCSINH:
        return 1 / np.sqrt(1 + x * x)
    if op == Op.ABS:
        return np.sign(x)
    if op == Op.POW:
        return y * x ** (y - 1) if y else 0.0
    if op == Op.LOG1P:
        return 1 / (1 + x)
    if op == Op.EXPM1:
        return value + 1
    if op == Op.TANH:
        return 1 - value * value
    if op == Op.ERFC:
        return -2 / np.sqrt(np.pi) * np.exp(-x * x)
    shifted = 0.0  # the digamma function, for x > 0: its recurrence, then its asymptotic series
    while 0 < x < 15:
        shifted, x = shifted - 1 / x, x + 1
    r = 1 / (x * x)
    return shifted + np.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))


@_compiled
def run(program: Any, point: Any, gradient: Any) -> float:
    """The value of a packed tape at `point`. Its gradient goes into `gradient`."""
    steps, indices, weights, constants, slots, result = program[:6].view(np.int64)
    first = 6 + 6 * steps
    code, index = program[6:first].reshape(steps, 6), program[first : first + indices]
    numbers = program[first + indices :].view(np.float64)
    size = len(point)
    v, g = np.empty(slots), np.zeros(slots)  # each call has its own, so chains can share a program
    for i in range(size):
        v[i] = point[i]
    for i in range(constants):
        v[uint64(slots - constants + i)] = numbers[uint64(weights + i)]
    if not _forward(code, index, numbers, v):
        return -np.inf
    g[result] = 1
    _backward(code, index, numbers, v, g)
    for i in range(size):
        gradient[i] = g[i]
    return v[result]


@intrinsic
def _words(_: Any, address: Any) -> Any:
    kind = types.CPointer(types.uint64)
    return kind(address), lambda context, builder, _, args: builder.bitcast(
        args[0], context.get_value_type(kind)
    )


_DOUBLES = types.CPointer(types.double)


@cfunc(types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def log_density(size: int, point: Any, gradient: Any, value: Any, address: Any) -> int:
    """`run` as nutpie calls it. It reads 0 as success, and a positive code as a point to step back from."""
    words: Any = _words(address)  # type: ignore[call-arg]
    head = carray(words, 6)
    slope = carray(gradient, size)
    length = uint64(6) + uint64(6) * head[0] + head[1] + head[2] + head[3]
    value[0] = run(carray(words, length), carray(point, size), slope)
    for i in range(size):
        if not np.isfinite(slope[i]):
            return 3
    return 0 if np.isfinite(value[0]) else 4


@cfunc(types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def copy(size: int, _: int, point: Any, out: Any, __: Any) -> int:
    """What nutpie stores of a draw: the point itself."""
    for i in range(size):
        out[i] = point[i]
    return 0
