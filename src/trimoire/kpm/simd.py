"""Explicit SIMD values for Numba. LLVM maps them onto whatever vector registers the processor has.

The number of lanes travels as the length of a tuple, so that it is part of the type and the compiled code is cached.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

uint64 = types.uint64  # as an index, it spares Numba's test for negative ones


@cache
def row_bytes() -> tuple[int, ...]:
    """The sizes of a SIMD value to choose from. Two sums of the widest must fit the registers."""
    return (64, 128, 256) if binding.get_host_cpu_features().get("avx512f") else (32, 64, 128)


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.count))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, pointee: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any, width: Any) -> Any:
    """array[index : index + len(width)]"""
    lanes = Lanes(array.dtype, width.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], context.get_value_type(lanes)), align=4)

    return lanes(array, types.intp, width), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], args[2].type), align=4)

    return types.void(array, types.intp, value), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any, width: Any) -> Any:
    """Ask the cache for array[index : index + len(width)]. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1], ir.IntType(8))
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in range(0, width.count * array.dtype.bitwidth // 8, 64):
            builder.call(function, [builder.gep(address, [word(line)]), word(0), word(3), word(1)])

    return types.void(array, types.intp, width), generate


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(order))(order))


def _concatenated(builder: Any, vectors: list[Any]) -> Any:
    """For a power of two of them. It costs nothing while each fills whole registers."""
    while len(vectors) > 1:
        both = 2 * vectors[0].type.count
        order = ir.VectorType(ir.IntType(32), both)(list(range(both)))
        vectors = [builder.shuffle_vector(a, b, order) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]
    return vectors[0]


@intrinsic
def gather(typing: Any, array: Any, offsets: Any, index: Any, bundle: Any, width: Any) -> Any:
    """The lanes are cut into len(bundle) pieces. Piece i is loaded from array[2·offsets[index + i]] on."""
    lanes = Lanes(array.dtype, width.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        piece, pieces = context.get_value_type(Lanes(array.dtype, width.count // bundle.count)), []
        word = args[2].type
        for i in range(bundle.count):
            at = _address(context, builder, offsets, args[1], builder.add(args[2], word(i)), ir.IntType(32))
            start = builder.mul(builder.zext(builder.load(at), word), word(2))
            pieces.append(builder.load(_address(context, builder, array, args[0], start, piece), align=4))
        return _concatenated(builder, pieces)

    return lanes(array, offsets, types.intp, bundle, width), generate


@intrinsic
def load_pairs(typing: Any, array: Any, index: Any, bundle: Any, width: Any) -> Any:
    """The lanes are cut into len(bundle) pieces. Piece i repeats array[index + 4i] and the number after it."""
    lanes = Lanes(array.dtype, width.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # A pair travels as whole words, which every vector unit can broadcast straight from memory.
        word, words = ir.IntType(32) if array.dtype.bitwidth == 16 else ir.DoubleType(), -(-array.dtype.bitwidth // 32)
        pieces = []
        for i in range(bundle.count):
            at = builder.add(args[1], args[1].type(4 * i))
            pair = builder.load(_address(context, builder, array, args[0], at, ir.VectorType(word, words)), align=4)
            pieces.append(_shuffled(builder, pair, list(range(words)) * (lanes.count // bundle.count // 2)))
        return builder.bitcast(_concatenated(builder, pieces), context.get_value_type(lanes))

    return lanes(array, types.intp, bundle, width), generate


@intrinsic
def swap_pairs(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffled(builder, args[0], [lane ^ 1 for lane in range(value.count)])

    return value(value), generate


@intrinsic(prefer_literal=True)
def doubled(typing: Any, value: Any, which: Any) -> Any:
    """The first (0) or the second (1) number of each pair, in the place of both."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffled(builder, args[0], [lane & ~1 | which.literal_value for lane in range(value.count)])

    return value(value, which), generate


def _reordering(order: list[int]) -> Callable[..., Any]:
    def operation(typing: Any, block: Any, wanted: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.select(args[1], _shuffled(builder, args[0], order), args[0])

        return block(block, types.boolean), generate

    return intrinsic(operation)


# A 2×2 block p, q, r, s as p, r, q, s or as p, s, r, q where that is wanted, and else as it is, without a branch.
transposed, diagonal_first = _reordering([0, 2, 1, 3]), _reordering([0, 3, 2, 1])


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type] * 3)
        name = f"llvm.fmuladd.v{a.count}f{a.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return a(a, a, a), generate


@intrinsic
def to_double(typing: Any, value: Any) -> Any:
    lanes = Lanes(types.float64, value.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return args[0] if value == lanes else builder.fpext(args[0], context.get_value_type(lanes))

    return lanes(value), generate


def _binary(instruction: str) -> Callable[..., Any]:
    def operation(typing: Any, a: Any, b: Any) -> Any:
        name = instruction if isinstance(a.dtype, types.Integer) else f"f{instruction}"
        return a(a, a), lambda context, builder, signature, args: getattr(builder, name)(*args)

    return intrinsic(operation)


add, subtract, multiply = _binary("add"), _binary("sub"), _binary("mul")


@intrinsic
def pair_products(typing: Any, a: Any, b: Any) -> Any:
    """a₀b₀ + a₁b₁, a₂b₂ + a₃b₃, … from 16 bits to 32. On x86 it is one instruction."""
    lanes = Lanes(types.int32, a.count // 2)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        products = builder.mul(*(builder.sext(value, ir.VectorType(ir.IntType(32), a.count)) for value in args))
        return builder.add(*(_shuffled(builder, products, list(range(first, a.count, 2))) for first in (0, 1)))

    return lanes(a, a), generate


@intrinsic(prefer_literal=True)
def narrowed(typing: Any, a: Any, b: Any, bits: Any) -> Any:
    """a₀ >> bits, b₀ >> bits, a₁ >> bits, … from 32 bits to 16."""
    lanes = Lanes(types.int16, 2 * a.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def everywhere(number: int) -> Any:
            return args[0].type([number] * a.count)

        low = builder.and_(builder.lshr(args[0], everywhere(bits.literal_value)), everywhere(0xFFFF))
        high = builder.and_(builder.shl(args[1], everywhere(16 - bits.literal_value)), everywhere(-0x10000))
        return builder.bitcast(builder.or_(low, high), context.get_value_type(lanes))

    return lanes(a, a, bits), generate


@intrinsic
def to_single(typing: Any, value: Any) -> Any:
    lanes = Lanes(types.float32, value.count)
    return lanes(value), lambda context, builder, signature, args: builder.sitofp(
        args[0], context.get_value_type(lanes)
    )


def aligned_zeros(size: int, dtype: np.dtype) -> np.ndarray:
    padded = np.zeros(size + 64, dtype)
    start = -padded.ctypes.data % 64 // dtype.itemsize
    return padded[start : start + size]
