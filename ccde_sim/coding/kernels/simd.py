"""Vectors of 64 field symbols for Numba, whose main operation is total + factor × vector.

Multiplying by a constant is a GF(2)-linear map of bytes. Each *path* stores that map in its own
form, and the dtype of the table tells the compiler which path to emit:

- gfni: an 8×8 bit matrix, for one affine instruction;
- avx2: the images of the low and the high nibbles, for two byte shuffles;
- neon: the same images, for ARM's two table look-ups;
- portable: the image of each bit, for masks and XORs that any CPU can vectorize.

Symbols of two bytes are held as a plane of low bytes and a plane of high bytes, with four maps.
"""

import platform
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from ccde_sim.core.jit import get_host_cpu_features, get_item_pointer, get_or_insert_function

LANES = 64
PATHS = {"gfni": {"gfni", "avx2"}, "avx2": {"avx2"}, "neon": {"neon"}, "portable": set[str]()}
_BYTE, _WORD = ir.IntType(8), ir.IntType(32)


@cache
def cpu_features() -> set[str]:
    """What Numba may emit here."""
    listed = numba.config.CPU_FEATURES
    listed = get_host_cpu_features() if listed is None else listed
    features = {feature[1:] for feature in listed.split(",") if feature.startswith("+")}
    # Every 64-bit ARM has NEON, though LLVM lists no features on some. The 32-bit one differs.
    return features - {"neon"} | (
        {"neon"} if platform.machine().lower() in ("arm64", "aarch64") else set()
    )


def usable_paths() -> list[str]:
    """The paths that this CPU can run, fastest first."""
    return [path for path, needs in PATHS.items() if needs <= cpu_features()]


def encode_maps(images: np.ndarray, path: str) -> np.ndarray:
    """Byte maps, given by the images of the 8 bits along the last axis, in a path's form."""
    if path == "portable":
        return images.astype(np.uint32) * np.uint32(0x01010101)
    if path == "gfni":
        bits = np.unpackbits(images[..., None, :], axis=-2)
        rows = np.packbits(bits, axis=-1, bitorder="little")[..., 0]
        return np.ascontiguousarray(rows).view(np.uint64)
    nibbles = np.zeros((*images.shape[:-1], 2, 16), np.uint8)
    for bit in range(4):
        nibbles[..., 1 << bit : 2 << bit] = nibbles[..., : 1 << bit] ^ images[..., bit::4, None]
    return nibbles.view(np.int8) if path == "neon" else nibbles


class Vector(types.Type):
    def __init__(self, planes: int) -> None:
        self.planes = planes
        super().__init__(f"Vector{planes}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_BYTE, LANES * vector.planes))


def _shuffle(builder: Any, lanes: Sequence[int], first: Any, second: Any = None) -> Any:
    picks = ir.Constant(ir.VectorType(_WORD, len(lanes)), list(lanes))
    return builder.shuffle_vector(first, first if second is None else second, picks)


def _cut(builder: Any, vector: Any, width: int) -> list[Any]:
    starts = range(0, vector.type.count, width)
    return [_shuffle(builder, range(start, start + width), vector) for start in starts]


def _join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        lanes = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, lanes, *pair) for pair in zip(parts[::2], parts[1::2])]
    return parts[0]


def _repeated(builder: Any, pointer: Any, index: int, size: int, width: int) -> Any:
    """The `index`-th run of `size` bytes at a pointer, repeated to fill `width` bytes."""
    unit = ir.VectorType(ir.IntType(min(size, 8) * 8), max(1, size // 8))
    run = builder.load(builder.gep(builder.bitcast(pointer, unit.as_pointer()), [_WORD(index)]))
    run.align = 1
    wide = _shuffle(builder, list(range(unit.count)) * (width // size), run)
    return builder.bitcast(wide, ir.VectorType(_BYTE, width))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(get_or_insert_function(builder.module, kind, name), arguments)


def _gfni(builder: Any, maps: Any, index: int, plane: Any) -> Any:
    width = 64 if "avx512bw" in cpu_features() else 32
    matrix, name = _repeated(builder, maps, index, 8, width), f"llvm.x86.vgf2p8affineqb.{width * 8}"
    parts = _cut(builder, plane, width)
    return _join(builder, [_call(builder, name, part, matrix, _BYTE(0)) for part in parts])


def _by_nibbles(look_up: str, width: int, builder: Any, maps: Any, index: int, plane: Any) -> Any:
    low, high = (_repeated(builder, maps, 2 * index + half, 16, width) for half in (0, 1))
    parts = []
    for part in _cut(builder, plane, width):
        of_low = _call(builder, look_up, low, builder.and_(part, part.type([15] * width)))
        of_high = _call(builder, look_up, high, builder.lshr(part, part.type([4] * width)))
        parts.append(builder.xor(of_low, of_high))
    return _join(builder, parts)


def _portable(builder: Any, maps: Any, index: int, plane: Any) -> Any:
    total = plane.type([0] * LANES)
    for bit in range(8):
        at_top = builder.shl(plane, plane.type([7 - bit] * LANES))
        mask = builder.ashr(at_top, plane.type([7] * LANES))
        image = _repeated(builder, maps, 8 * index + bit, 4, LANES)
        total = builder.xor(total, builder.and_(mask, image))
    return total


# By the table's dtype: what emits a product, and the entries that each map takes.
_EMITTERS: dict[Any, tuple[Callable[..., Any], int]] = {
    types.uint64: (_gfni, 1),
    types.uint8: (partial(_by_nibbles, "llvm.x86.avx2.pshuf.b", 32), 32),
    types.int8: (partial(_by_nibbles, "llvm.aarch64.neon.tbl1.v16i8", 16), 32),
    types.uint32: (_portable, 8),
}


def _pointer(context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any]) -> Any:
    """The address of array[row, column], from the types and values of those three."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    place = [context.cast(builder, v, kind, types.intp) for v, kind in zip(values[1:], kinds[1:])]
    return get_item_pointer(context, builder, kinds[0], array, place)


@intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """The 64 symbols from array[row, column] on."""
    planes = array.dtype.bitwidth // 8

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, signature.args, values)
        kind = context.get_value_type(signature.return_type)
        raw = builder.load(builder.bitcast(pointer, kind.as_pointer()), align=1)
        return _shuffle(builder, sorted(range(kind.count), key=lambda lane: lane % planes), raw)

    return Vector(planes)(array, row, column), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
    """Write 64 symbols from array[row, column] on. An array of bytes gets plane after plane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _pointer(context, builder, signature.args[:3], values[:3])
        period = LANES * vector.planes * 8 // array.dtype.bitwidth
        lanes = sorted(range(values[3].type.count), key=lambda lane: lane % period)
        raw = _shuffle(builder, lanes, values[3])
        builder.store(raw, builder.bitcast(pointer, raw.type.as_pointer()), align=1)

    return types.none(array, row, column, vector), emit


def _nonzero(builder: Any, planes: list[Any]) -> Any:
    merged = reduce(builder.or_, planes)
    flags = builder.icmp_unsigned("!=", merged, merged.type([0] * LANES))
    return builder.bitcast(flags, ir.IntType(LANES))


@intrinsic
def nonzero_lanes(typing: Any, vector: Any) -> Any:
    """A word with a bit set for each of the 64 symbols that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _nonzero(builder, _cut(builder, values[0], LANES))

    return types.uint64(vector), emit


@intrinsic
def unequal_lanes(typing: Any, first: Any, second: Any) -> Any:
    """A word with a bit set for each of the 64 places where two vectors differ."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _nonzero(builder, _cut(builder, builder.xor(*values), LANES))

    return types.uint64(first, second), emit


@intrinsic
def count_above_one(typing: Any, vector: Any, lanes: Any) -> Any:
    """How many symbols are neither 0 nor 1, among those whose bit is set in the word `lanes`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low, *high = _cut(builder, values[0], LANES)
        above = _nonzero(builder, [builder.and_(low, low.type([0xFE] * LANES)), *high])
        return builder.ctpop(builder.and_(above, values[1]))

    return types.int64(vector, types.uint64), emit


@intrinsic
def add_product(typing: Any, total: Any, table: Any, factor: Any, vector: Any) -> Any:
    """total + factor × vector, where table[factor] holds the factor's maps.

    For a single plane of two-byte symbols, pass 2 × factor + plane.
    """
    apply, map_size = _EMITTERS[table.dtype]
    row_size = vector.planes * total.planes * map_size

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = context.make_array(table)(context, builder, values[1]).data
        row = context.cast(builder, values[2], factor, types.intp)
        maps = builder.gep(start, [builder.mul(row, row.type(row_size))])
        sums, planes = (_cut(builder, values[which], LANES) for which in (0, 3))
        for index in range(vector.planes * total.planes):
            out_of, into = divmod(index, total.planes)
            sums[into] = builder.xor(sums[into], apply(builder, maps, index, planes[out_of]))
        return _join(builder, sums)

    return total(total, table, factor, vector), emit


@intrinsic
def keep_rolled(typing: Any) -> Any:
    """Keep the compiler from unrolling the loop that this is in. It emits no instruction.

    A short loop of varying length mispredicts twice if unrolled, and compiles more slowly.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
        builder.call(nothing, [], attrs=("convergent",))

    return types.none(), emit
