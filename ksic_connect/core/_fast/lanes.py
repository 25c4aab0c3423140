"""A vector of ``LANES`` floats, float64 or float32, that numba keeps in registers.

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
_CACHE_LINE_BYTES = 64
# Derived: a cache line holds this many float64 values.
CACHE_LINE = 8
# Speed only: the values that a copy moves at once, which fill an AVX2 register of float32.
BLOCK = 8
_INDEX = ir.IntType(32)
_FUSED = ("contract",)
# numba supplies the first argument of an intrinsic, which its type hints do not know.
intrinsic: Any = extending.intrinsic


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        element = manager.lookup(numba_type.dtype).get_value_type()
        super().__init__(manager, numba_type, ir.VectorType(element, LANES))


class _Vectors:
    """Writes the code that loads and stores ``width`` values of a contiguous array."""

    def __init__(self, context: Any, builder: Any, array_type: Any, array: Any, width: int) -> None:
        self._builder = builder
        self._data = context.make_array(array_type)(context, builder, array).data
        self._pointer = ir.VectorType(context.get_value_type(array_type.dtype), width).as_pointer()
        self._alignment = array_type.dtype.bitwidth // 8

    def load(self, offset: Any) -> Any:
        return self._builder.load(self._address(offset), align=self._alignment)

    def store(self, offset: Any, vector: Any) -> None:
        self._builder.store(vector, self._address(offset), align=self._alignment)

    def _address(self, offset: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(self._data, [offset]), self._pointer)


def _pick(builder: Any, vectors: tuple[Any, Any], lanes: list[int]) -> Any:
    """Some lanes of two vectors, which are counted as one."""
    return builder.shuffle_vector(*vectors, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _fold(builder: Any, vector: Any, length: int) -> Any:
    """Add the vector's halves, until ``length`` lanes are left."""
    while vector.type.count > length:
        half = vector.type.count // 2
        low = _pick(builder, (vector, vector), list(range(half)))
        high = _pick(builder, (vector, vector), list(range(half, 2 * half)))
        vector = builder.fadd(low, high, flags=_FUSED)
    return vector


@intrinsic
def load(_: Any, buffer: Any, offset: Any) -> Any:
    """``buffer[offset : offset + LANES]`` of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _Vectors(context, builder, buffer, args[0], LANES).load(args[1])

    return _LanesType(buffer.dtype)(buffer, types.intp), generate


@intrinsic
def store(_: Any, buffer: Any, offset: Any, vector: Any) -> Any:
    """``buffer[offset : offset + LANES] = vector``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _Vectors(context, builder, buffer, args[0], LANES).store(args[1], args[2])

    return types.void(buffer, types.intp, _LanesType(buffer.dtype)), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """``value`` in every lane: float32 if it is, and otherwise float64."""
    dtype = value if value == types.float32 else types.float64

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        first = builder.insert_element(empty, args[0], _INDEX(0))
        return _pick(builder, (first, first), [0] * LANES)

    return _LanesType(dtype)(dtype), generate


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> Any:
    """``left * right``, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(args[0], args[1], flags=_FUSED)

    return left(left, left), generate


@intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    """``left + right``, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(args[0], args[1], flags=_FUSED)

    return left(left, left), generate


@intrinsic
def subtract(_: Any, left: Any, right: Any) -> Any:
    """``left - right``, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fsub(args[0], args[1], flags=_FUSED)

    return left(left, left), generate


@intrinsic
def load_slots(_: Any, buffer: Any, offset: Any) -> Any:
    """``buffer[offset : offset + SLOTS]``, repeated to fill the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slots = _Vectors(context, builder, buffer, args[0], SLOTS).load(args[1])
        return _pick(builder, (slots, slots), [lane % SLOTS for lane in range(LANES)])

    return _LanesType(buffer.dtype)(buffer, types.intp), generate


@intrinsic
def store_slot_totals(_: Any, buffer: Any, offset: Any, vector: Any) -> Any:
    """``buffer[offset + slot] = sum(vector[slot::SLOTS])`` for each slot."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _Vectors(context, builder, buffer, args[0], SLOTS).store(args[1], _fold(builder, args[2], SLOTS))

    return types.void(buffer, types.intp, _LanesType(buffer.dtype)), generate


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum over lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(_fold(builder, args[0], 1), _INDEX(0))

    return vector.dtype(vector), generate


@intrinsic
def copy_block(_: Any, source: Any, start: Any, target: Any, at: Any) -> Any:
    """``target[at : at + BLOCK] = source[start : start + BLOCK]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = _Vectors(context, builder, source, args[0], BLOCK).load(args[1])
        _Vectors(context, builder, target, args[2], BLOCK).store(args[3], values)

    return types.void(source, types.intp, target, types.intp), generate


@intrinsic
def transpose_block(
    _: Any, source: Any, start: Any, source_step: Any, target: Any, at: Any, target_step: Any
) -> Any:
    """Copy the transpose of a ``BLOCK`` x ``BLOCK`` square. A step leads from one row to the next."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def offsets(first: Any, step: Any) -> list[Any]:
            return [builder.add(first, builder.mul(step, step.type(row))) for row in range(BLOCK)]

        reader = _Vectors(context, builder, source, args[0], BLOCK)
        writer = _Vectors(context, builder, target, args[3], BLOCK)
        rows = [reader.load(offset) for offset in offsets(args[1], args[2])]
        for offset, row in zip(offsets(args[4], args[5]), _transposed(builder, rows), strict=True):
            writer.store(offset, row)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), generate


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Swap the two off-diagonal quarters of the square, then those of each quarter, and so on."""
    rows = list(rows)
    half = BLOCK // 2
    while half:
        upper_lanes = [BLOCK + lane - half if lane & half else lane for lane in range(BLOCK)]
        lower_lanes = [lane + half for lane in upper_lanes]
        for upper in (row for row in range(BLOCK) if not row & half):
            pair = (rows[upper], rows[upper + half])
            rows[upper] = _pick(builder, pair, upper_lanes)
            rows[upper + half] = _pick(builder, pair, lower_lanes)
        half //= 2
    return rows


@compiled
def aligned_zeros(size: int, dtype: Any = np.float64) -> NDArray[np.floating]:
    """A buffer that starts on a cache line, so that no load straddles two."""
    buffer = np.zeros(size + _CACHE_LINE_BYTES, dtype)
    skip = -np.int64(buffer.ctypes.data) % _CACHE_LINE_BYTES // buffer.itemsize
    return buffer[skip : skip + size]
