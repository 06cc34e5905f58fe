"""A Numba type for one number at each of LANES points, held in vector registers.

The compiler vectorises simple loops, but does not keep a tile of sums in registers across one.
With this type the loops say so themselves. A vector is a list of registers, since LLVM would
take a long one apart into single numbers unless its length is a power of 2.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model

Vector: TypeAlias = Any


def _has_avx512() -> bool:
    features = config.CPU_FEATURES
    return "+avx512f" in (get_host_cpu_features() if features is None else features)


NARROW = not _has_avx512()
REGISTER = 4 if NARROW else 8  # lanes in one register
# A tile keeps four vectors in registers: 12 of the 16 that AVX2 has, or 16 of AVX-512's 32.
LANES = 12 if NARROW else 32
WINDOW = 16  # a second length, for neighbouring entries of a grid
_INT = ir.IntType(32)


_REGISTER = ir.VectorType(ir.DoubleType(), REGISTER)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, lanes: int) -> None:
        super().__init__(name=f"mcdist.Vector{lanes}")
        self.lanes, self.registers = lanes, lanes // REGISTER


_vector, _window = _VectorType(LANES), _VectorType(WINDOW)
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(
        manager, kind, ir.ArrayType(_REGISTER, kind.registers)
    )
)


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def _registers(builder: Any, value: Any, count: int) -> list[Any]:
    """The registers of a vector. A scalar is repeated in every lane."""
    if isinstance(value.type, ir.ArrayType):
        return list(cgutils.unpack_tuple(builder, value))
    single = builder.insert_element(ir.Constant(_REGISTER, ir.Undefined), value, _INT(0))
    return [_shuffle(builder, single, single, [0] * REGISTER)] * count


def _call(builder: Any, name: str, *args: Any) -> Any:
    signature, name = (
        ir.FunctionType(_REGISTER, [_REGISTER] * len(args)),
        f"llvm.{name}.v{REGISTER}f64",
    )
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Any]:
    """Signature and code for an operation on vectors, where a scalar stands for all lanes."""
    vector = _window if _window in kinds else _vector

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = zip(*(_registers(builder, arg, vector.registers) for arg in args), strict=True)
        return cgutils.pack_array(builder, [emit(builder, *each) for each in operands])

    return vector(*(kind if kind == vector else types.float64 for kind in kinds)), generate


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a: _lanewise(emit, a))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a, b: _lanewise(emit, a, b))


def _ternary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a, b, c: _lanewise(emit, a, b, c))


def _emit_power_of_two(builder: Any, exponent: Any) -> Any:
    # Adding 2^52 + 1023 leaves the biased exponent in the low bits.
    integers = ir.VectorType(ir.IntType(64), REGISTER)
    biased = builder.fadd(exponent, ir.Constant(_REGISTER, [2.0**52 + 1023] * REGISTER))
    bits = builder.shl(builder.bitcast(biased, integers), ir.Constant(integers, [52] * REGISTER))
    return builder.bitcast(bits, _REGISTER)


def _emit_where_positive(builder: Any, test: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", test, ir.Constant(_REGISTER, None)), a, b)


splat = _unary(lambda builder, a: a)
nearest = _unary(lambda builder, a: _call(builder, "rint", a))
absolute = _unary(lambda builder, a: _call(builder, "fabs", a))
power_of_two = _unary(_emit_power_of_two)
fma = _ternary(lambda builder, a, b, c: _call(builder, "fmuladd", a, b, c))
where_positive = _ternary(_emit_where_positive)


def _define_operator(symbol: Any, instruction: str) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b))
    overload(symbol, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: apply(a, b)) if {_vector, _window} & {a, b} else None
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, width: int) -> Any:
    """The address of a row in a contiguous array of Numba type `kind`, seen as (rows, width)."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(data, [builder.mul(row, row.type(width))])


def _parts(builder: Any, first: Any, lanes: int, width: int) -> list[Any]:
    """The addresses of `lanes` numbers from `first` on, in groups of `width`."""
    groups = builder.bitcast(first, ir.VectorType(ir.DoubleType(), width).as_pointer())
    return [builder.gep(groups, [_INT(i)]) for i in range(lanes // width)]


def _access(vector: _VectorType, width: int) -> tuple[Any, Any]:
    """Functions that load and store a vector at entry `width` × position of a contiguous array."""

    def addresses(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
        first = _address(context, builder, signature.args[0], args[0], args[1], width)
        return _parts(builder, first, vector.lanes, REGISTER)

    def read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = addresses(context, builder, signature, args)
        return cgutils.pack_array(builder, [builder.load(place, align=8) for place in places])

    def write(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for i, place in enumerate(addresses(context, builder, signature, args)):
            builder.store(builder.extract_value(args[2], i), place, align=8)

    return (
        intrinsic(lambda typing, array, at: (vector(array, types.intp), read)),
        intrinsic(lambda typing, array, at, value: (types.none(array, types.intp, vector), write)),
    )


def _add_dots(typing: Any, array: Any, at: Any, table: Any, row: Any, others: Any) -> Any:
    """Add the dot products of a row of `table` with four vectors to a row of a (rows, 4) array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vectors = [cgutils.unpack_tuple(builder, v) for v in cgutils.unpack_tuple(builder, args[4])]
        common = _address(context, builder, table, args[2], args[3], LANES)
        parts = (_dots_by_pair if NARROW else _dots_by_register)(builder, common, vectors)
        (place,) = _parts(builder, _address(context, builder, array, args[0], args[1], 4), 4, 4)
        builder.store(reduce(builder.fadd, parts, builder.load(place, align=8)), place, align=8)

    return types.none(array, types.intp, table, types.intp, others), generate


def _add_partial_dots(typing: Any, array: Any, at: Any, table: Any, row: Any, others: Any) -> Any:
    """The same with no sum across lanes, into two registers of which each serves two vectors.

    Their even lanes add up to the products of vectors 0 and 2, and the odd ones to the others.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vectors = [cgutils.unpack_tuple(builder, v) for v in cgutils.unpack_tuple(builder, args[4])]
        common = _address(context, builder, table, args[2], args[3], LANES)
        first = _address(context, builder, array, args[0], args[1], 2 * REGISTER)
        places = _parts(builder, first, 2 * REGISTER, REGISTER)
        sums = [builder.load(place, align=8) for place in places]
        for i, source in enumerate(_parts(builder, common, LANES, REGISTER)):
            part = builder.load(source, align=8)
            mixed = [_neighbours(builder, vectors[k][i], vectors[k + 1][i], 1) for k in (0, 2)]
            for own, *both in zip(_neighbours(builder, part, part, 1), *mixed, strict=True):
                sums = [_call(builder, "fmuladd", own, both[k], sums[k]) for k in (0, 1)]
        for total, place in zip(sums, places, strict=True):
            builder.store(total, place, align=8)

    return types.none(array, types.intp, table, types.intp, others), generate


def _sum_products(builder: Any, left: list[Any], right: list[Any]) -> Any:
    products = (builder.fmul(a, b, flags=["contract"]) for a, b in zip(left, right, strict=True))
    return reduce(partial(builder.fadd, flags=["contract"]), products)


def _dots_by_register(builder: Any, common: Any, vectors: list[Any]) -> list[Any]:
    parts = [builder.load(place, align=8) for place in _parts(builder, common, LANES, REGISTER)]
    a, b, c, d = (_sum_products(builder, parts, vector) for vector in vectors)
    # Transposing while adding takes half the shuffles of four separate sums.
    ab, cd = (builder.fadd(*_neighbours(builder, *pair, 1)) for pair in ((a, b), (c, d)))
    return [_add_halves(builder, builder.fadd(*_neighbours(builder, ab, cd, 2)))]


def _dots_by_pair(builder: Any, common: Any, vectors: list[Any]) -> list[Any]:
    """With four lanes, adding across them would cost as much as the products.

    So a register holds two points of two vectors, an order that is made outside of the caller's
    loop. Two points of `common` are repeated as they are loaded, which is free.
    """
    pairs = [builder.load(place, align=8) for place in _parts(builder, common, LANES, 2)]
    parts = [_shuffle(builder, pair, pair, [0, 1, 0, 1]) for pair in pairs]
    sums = []
    for left, right in (vectors[0::2], vectors[1::2]):
        both = zip(left, right, strict=True)
        mixed = [_shuffle(builder, a, b, [i, i + 1, i + 4, i + 5]) for a, b in both for i in (0, 2)]
        sums.append(_sum_products(builder, parts, mixed))
    # Added to each other first, these would become a horizontal addition, which is slow.
    return _neighbours(builder, sums[0], sums[1], 1)


def _neighbours(builder: Any, a: Any, b: Any, width: int) -> list[Any]:
    """Two registers whose sum adds neighbouring groups of `width` lanes, of `a` and `b` in turn."""
    kept = [i + REGISTER if i & width else i for i in range(REGISTER)]
    swapped = [(i ^ width) + REGISTER if i & width else i ^ width for i in range(REGISTER)]
    return [_shuffle(builder, a, b, kept), _shuffle(builder, a, b, swapped)]


def _add_halves(builder: Any, a: Any) -> Any:
    half = a.type.count // 2
    return builder.fadd(*(_shuffle(builder, a, a, list(range(i, i + half))) for i in (0, half)))


def _sum_lanes(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = reduce(builder.fadd, cgutils.unpack_tuple(builder, args[0]))
        while value.type.count > 1:
            value = _add_halves(builder, value)
        return builder.extract_element(value, _INT(0))

    return types.float64(vector), generate


def _prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Start to load an entry into the cache. Any position is safe."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        entry = _address(context, builder, array, args[0], args[1], 1)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(entry, cgutils.voidptr_t), *map(_INT, (0, 2, 1))])

    return types.none(array, types.intp), generate


load, store = _access(_vector, LANES)  # by the row of an array of shape (rows, LANES)
load_window, store_window = _access(_window, 1)  # from a flat position on
prefetch = intrinsic(_prefetch)
sum_lanes = intrinsic(_sum_lanes)
add_dots = intrinsic(_add_dots)
add_partial_dots = intrinsic(_add_partial_dots)
