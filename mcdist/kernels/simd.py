"""A Numba type for one number at each of LANES points, held in vector registers.

The compiler vectorises simple loops, but does not keep a tile of sums in registers across one.
With this type the kernels say so themselves. LLVM maps it to whatever the CPU has.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Vector: TypeAlias = Any


def _lanes() -> int:
    """Four vectors must fit in half of the CPU's registers."""
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return 32 if "+avx512f" in features else 8


LANES = _lanes()
WINDOW = 16  # a second length, for neighbouring entries of a grid
_INT = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, lanes: int) -> None:
        super().__init__(name=f"mcdist.Vector{lanes}")
        self.lanes = lanes


def _doubles(lanes: int) -> Any:
    return ir.VectorType(ir.DoubleType(), lanes)


_vector, _window = _VectorType(LANES), _VectorType(WINDOW)
_DOUBLES = _doubles(LANES)
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _doubles(kind.lanes))
)


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def _widen(builder: Any, value: Any, lanes: int) -> Any:
    """Repeat a scalar in every lane, and leave a vector as it is."""
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.Constant(_doubles(lanes), ir.Undefined), value, _INT(0))
    return _shuffle(builder, single, single, [0] * lanes)


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = args[0].type
    signature, name = ir.FunctionType(kind, [kind] * len(args)), f"llvm.{name}.v{kind.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Any]:
    """Signature and code for an operation on vectors, where a scalar stands for all lanes."""
    vector = _window if _window in kinds else _vector

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(_widen(builder, value, vector.lanes) for value in args))

    return vector(*(kind if kind == vector else types.float64 for kind in kinds)), generate


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a: _lanewise(emit, a))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a, b: _lanewise(emit, a, b))


def _ternary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a, b, c: _lanewise(emit, a, b, c))


def _emit_power_of_two(builder: Any, exponent: Any) -> Any:
    # Adding 2^52 + 1023 leaves the biased exponent in the low bits.
    integers = ir.VectorType(ir.IntType(64), LANES)
    biased = builder.fadd(exponent, ir.Constant(_DOUBLES, [2.0**52 + 1023] * LANES))
    bits = builder.shl(builder.bitcast(biased, integers), ir.Constant(integers, [52] * LANES))
    return builder.bitcast(bits, _DOUBLES)


def _emit_where_positive(builder: Any, test: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", test, ir.Constant(_DOUBLES, None)), a, b)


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


def _address(context: Any, builder: Any, signature: Any, args: Any, kind: Any) -> Any:
    """The address of item `args[1]` in the array `args[0]`, seen as an array of `kind`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, kind.as_pointer()), [args[1]])


def _load(typing: Any, array: Any, row: Any) -> Any:
    """Read one row of a contiguous array of shape (rows, LANES)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, _DOUBLES), align=8)

    return _vector(array, types.intp), generate


def _store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Write one row of a contiguous array of shape (rows, LANES)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, _DOUBLES), align=8)

    return types.none(array, types.intp, _vector), generate


def _add_dots(typing: Any, array: Any, row: Any, common: Any, others: Any) -> Any:
    """Add the dot products of `common` with four vectors to a row of a (rows, 4) array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vectors = cgutils.unpack_tuple(builder, args[3])
        a, b, c, d = (_partial_dot(builder, args[2], vector) for vector in vectors)
        # Transposing while adding takes half the shuffles of four separate sums.
        ab, cd = _add_neighbours(builder, a, b, 1), _add_neighbours(builder, c, d, 1)
        sums = _add_neighbours(builder, ab, cd, 2)
        low, high = (_shuffle(builder, sums, sums, [i, i + 1, i + 2, i + 3]) for i in (0, 4))
        address = _address(context, builder, signature, args, low.type)
        total = builder.fadd(builder.load(address, align=8), builder.fadd(low, high))
        builder.store(total, address, align=8)

    return types.none(array, types.intp, _vector, others), generate


def _partial_dot(builder: Any, a: Any, b: Any) -> Any:
    """Multiply two vectors and fold the result to eight lanes."""
    total = None
    for start in range(0, LANES, 8):
        lanes = list(range(start, start + 8))
        parts = _shuffle(builder, a, a, lanes), _shuffle(builder, b, b, lanes)
        product = builder.fmul(*parts, flags=["contract"])
        total = product if total is None else builder.fadd(total, product, flags=["contract"])
    return total


def _add_neighbours(builder: Any, a: Any, b: Any, width: int) -> Any:
    """Add neighbouring groups of `width` lanes, and interleave the sums of `a` and `b`."""
    kept = [i + 8 if i & width else i for i in range(8)]
    swapped = [(i ^ width) + 8 if i & width else i ^ width for i in range(8)]
    return builder.fadd(_shuffle(builder, a, b, kept), _shuffle(builder, a, b, swapped))


def _window_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    first = _address(context, builder, signature, args, ir.DoubleType())
    return builder.bitcast(first, _doubles(WINDOW).as_pointer())


def _load_window(typing: Any, array: Any, start: Any) -> Any:
    """Read WINDOW entries of a contiguous array, from a flat position on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_window_address(context, builder, signature, args), align=8)

    return _window(array, types.intp), generate


def _store_window(typing: Any, array: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _window_address(context, builder, signature, args), align=8)

    return types.none(array, types.intp, _window), generate


def _sum_lanes(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        while (half := value.type.count // 2) > 0:
            halves = (list(range(start, start + half)) for start in (0, half))
            value = builder.fadd(*(_shuffle(builder, value, value, lanes) for lanes in halves))
        return builder.extract_element(value, _INT(0))

    return types.float64(vector), generate


def _prefetch(typing: Any, array: Any, position: Any) -> Any:
    """Start to load an entry into the cache. Any position is safe."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        entry = _address(context, builder, signature, args, ir.DoubleType())
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(entry, cgutils.voidptr_t), *map(_INT, (0, 2, 1))])

    return types.none(array, types.intp), generate


prefetch = intrinsic(_prefetch)
load_window = intrinsic(_load_window)
store_window = intrinsic(_store_window)
sum_lanes = intrinsic(_sum_lanes)
load = intrinsic(_load)
store = intrinsic(_store)
add_dots = intrinsic(_add_dots)
