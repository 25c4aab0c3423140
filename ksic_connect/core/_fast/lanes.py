"""A vector of ``LANES`` floats that numba keeps in registers.

numba's own vectoriser writes a running sum of rows back to memory at every step. LLVM maps this type to
whatever SIMD registers the processor has. Offsets are not checked: callers pad their buffers.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model
from numpy.typing import NDArray

from ksic_connect.core._fast.compiler import compiled

# Speed only: four AVX-512 registers of float64.
LANES = 32
# Speed only: small problems are solved this many at a time, one in each lane of an AVX2 register.
SLOTS = 4
# Derived: 64 bytes hold this many float64 values.
CACHE_LINE = 8
_FLOAT_BYTES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_SLOTS_VECTOR = ir.VectorType(ir.DoubleType(), SLOTS)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)
# numba supplies the first argument of an intrinsic, which its type hints do not know.
intrinsic: Any = extending.intrinsic


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _fold(builder: Any, vector: Any, length: int) -> Any:
    """Add the vector's halves, until ``length`` lanes are left."""
    while vector.type.count > length:
        half = vector.type.count // 2
        low = _pick(builder, vector, list(range(half)))
        high = _pick(builder, vector, list(range(half, 2 * half)))
        vector = builder.fadd(low, high, flags=_FUSED)
    return vector


@intrinsic
def load(_: Any, buffer: Any, offset: Any) -> Any:
    """``buffer[offset : offset + LANES]`` of a contiguous float64 array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=_FLOAT_BYTES)

    return _lanes(buffer, types.intp), generate


@intrinsic
def store(_: Any, buffer: Any, offset: Any, vector: Any) -> Any:
    """``buffer[offset : offset + LANES] = vector``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=_FLOAT_BYTES)

    return types.void(buffer, types.intp, _lanes), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """``value`` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), args[0], _INDEX(0))
        return _pick(builder, first, [0] * LANES)

    return _lanes(types.float64), generate


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> Any:
    """``left * right``, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(args[0], args[1], flags=_FUSED)

    return _lanes(_lanes, _lanes), generate


@intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    """``left + right``, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(args[0], args[1], flags=_FUSED)

    return _lanes(_lanes, _lanes), generate


@intrinsic
def subtract(_: Any, left: Any, right: Any) -> Any:
    """``left - right``, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fsub(args[0], args[1], flags=_FUSED)

    return _lanes(_lanes, _lanes), generate


@intrinsic
def load_slots(_: Any, buffer: Any, offset: Any) -> Any:
    """``buffer[offset : offset + SLOTS]``, repeated to fill the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), _SLOTS_VECTOR.as_pointer())
        return _pick(
            builder, builder.load(address, align=_FLOAT_BYTES), [lane % SLOTS for lane in range(LANES)]
        )

    return _lanes(buffer, types.intp), generate


@intrinsic
def store_slot_totals(_: Any, buffer: Any, offset: Any, vector: Any) -> Any:
    """``buffer[offset + slot] = sum(vector[slot::SLOTS])`` for each slot."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), _SLOTS_VECTOR.as_pointer())
        builder.store(_fold(builder, args[2], SLOTS), address, align=_FLOAT_BYTES)

    return types.void(buffer, types.intp, _lanes), generate


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum over lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(_fold(builder, args[0], 1), _INDEX(0))

    return types.float64(_lanes), generate


@compiled
def aligned_zeros(size: int) -> NDArray[np.float64]:
    """A buffer that starts on a cache line, so that no load straddles two."""
    buffer = np.zeros(size + CACHE_LINE)
    address = np.int64(buffer.ctypes.data) // buffer.itemsize
    skip = -address % CACHE_LINE
    return buffer[skip : skip + size]
