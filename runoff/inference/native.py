"""The bridge from a compiled log density to nutpie.

`nutpie.compile_pymc_model` fixes the number of parameters in the machine code, so each new size of triangle
would compile again. Here the C function that nutpie calls reads every address and shape from a table. This
leans on the fields of nutpie's `CompiledPyMCModel`, which is why the requirement on nutpie has an upper bound.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray
from nutpie.compile_pymc import CompiledPyMCModel, address_as_void_pointer

_DOUBLES = types.CPointer(types.double)
_LOGP = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_EXPAND = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)

# nutpie reads 0 as success, and a positive code as a point to step back from.
_SOURCE = """
def logp(size, point, gradient, value, layout):
    table = carray(layout, {length}, np.int64)
    x = carray(point, size)
    arguments = {arguments}
    try:
        density, slope = function(*arguments)
    except Exception:
        return 1
    value[0] = density.item()
    for i in range(len(slope)):
        if not np.isfinite(slope[i]):
            return 3
        gradient[i] = slope[i]
    return 0 if np.isfinite(value[0]) else 4
"""


class NativeDensity:
    """A C entry point to `function(*parameters, *data)`, a Numba function that gives (log density, gradient)."""

    def __init__(self, function: Any, parameters: Sequence[Any], data: Sequence[Any]) -> None:
        arguments, at = [], 0
        for index, variable in enumerate([*parameters, *data]):
            address = f"table[{at}]" + (" + np.int64(x.ctypes.data)" if index < len(parameters) else "")
            shape = "".join(f"table[{at + 1 + axis}], " for axis in range(variable.ndim))
            arguments.append(f"carray(pointer({address}), ({shape}), np.{variable.dtype})")
            at += 1 + variable.ndim
        scope = {"function": function, "carray": numba.carray, "pointer": address_as_void_pointer, "np": np}
        # Numba cannot follow the bytecode for a long tuple, so short ones are added together.
        tuples = (f"({', '.join(arguments[first : first + 20])},)" for first in range(0, len(arguments), 20))
        source = _SOURCE.format(length=at, arguments=" + ".join(tuples))
        exec(source.replace("np.bool)", "np.bool_)"), scope)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            self._logp = numba.cfunc(_LOGP)(scope["logp"])

    def bind(
        self,
        parameters: Sequence[NDArray[np.float64]],
        data: Sequence[NDArray[Any]],
        start: Callable[[int], NDArray[np.float64]],
    ) -> CompiledPyMCModel:
        """A model for `nutpie.sample`, whose one variable, "point", is the unconstrained parameters in a row."""
        table, size = [], 0
        for array in parameters:
            table += [8 * size, *array.shape]
            size += array.size
        for array in data:
            table += [array.ctypes.data, *array.shape]
        given = {
            "compiled_logp_func": self._logp,
            "compiled_expand_func": _copy(),
            "initial_point_func": start,
            "shared_data": data,  # keeps alive the arrays that the table points to
            "user_data": np.array(table, dtype=np.int64),
            "n_expanded": size,
            "shape_info": (["point"], [slice(0, size)], [(size,)]),
            "_n_dim": size,
            "_shapes": {"point": (size,)},
            "_coords": {},
            "dims": {},
        }
        return CompiledPyMCModel(**{field.name: given.get(field.name) for field in fields(CompiledPyMCModel)})


@cache
def _copy() -> Any:
    def expand(size: int, _: int, point: Any, out: Any, __: Any) -> int:
        for i in range(size):
            out[i] = point[i]
        return 0

    return numba.cfunc(_EXPAND)(expand)
