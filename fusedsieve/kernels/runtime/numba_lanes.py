"""The compiled forms of `lanes`, as LLVM vectors, which LLVM fits to any processor's registers."""

import itertools
import math
import operator
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_item_pointer, get_or_insert_function
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model, type_callable

from . import lanes
from .lanes import LANES

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
INDEX = ir.IntType(32)
STRIDES = [2**power for power in range(LANES.bit_length() - 1)]


class LanesType(types.Type):
    """Numba's name for `LANES` floats in registers."""


TYPE = LanesType("Lanes")
FLOAT = types.float64
register_model(LanesType)(partial(models.PrimitiveModel, be_type=VECTOR))


def _moved(builder: Any, vector: Any, by: int, fill: float) -> Any:
    """Move each value `by` lanes later, and fill the lanes left empty."""
    places = [lane - by if 0 <= lane - by < LANES else LANES for lane in range(LANES)]
    return builder.shuffle_vector(vector, VECTOR([fill] * LANES), _places(places))


def _places(places: Any) -> Any:
    return ir.VectorType(INDEX, LANES)(list(places))


def _spread(builder: Any, value: Any) -> Any:
    """Put a scalar in every lane; leave a vector as it is."""
    if value.type == VECTOR:
        return value
    one = builder.insert_element(VECTOR(ir.Undefined), value, INDEX(0))
    return builder.shuffle_vector(one, one, _places([0] * LANES))


def _call(builder: Any, name: str, result: Any, vector: Any) -> Any:
    kind = ir.FunctionType(result, [VECTOR])
    function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, [vector], fastmath=("nnan", "nsz"))


def _is_packed(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.layout) == (FLOAT, "C")


def _addresses(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> list[Any]:
    """Return where each lane lies in an array. They are checked if Numba's bounds checks are on."""
    array = context.make_array(kind)(context, builder, array)
    checked = context.enable_boundscheck
    indices = ([builder.add(start, start.type(lane))] for lane in range(LANES))
    return [get_item_pointer(context, builder, kind, array, i, False, checked) for i in indices]


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    if not isinstance(kind := signature.args[0], types.Array):
        return VECTOR([1.0] * LANES) if kind == types.none else _spread(builder, args[0])
    addresses = _addresses(context, builder, kind, *args)
    vector = VECTOR(ir.Undefined)
    if _is_packed(kind):
        return builder.load(builder.bitcast(addresses[0], VECTOR.as_pointer()), align=8)
    for lane, address in enumerate(addresses):  # A user's own compiled code may pass any array.
        value = context.unpack_value(builder, kind.dtype, address)
        value = context.cast(builder, value, kind.dtype, FLOAT)
        vector = builder.insert_element(vector, value, INDEX(lane))
    return vector


def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    first = _addresses(context, builder, signature.args[1], *args[1:])[0]
    builder.store(args[0], builder.bitcast(first, VECTOR.as_pointer()), align=8)
    return context.get_dummy_value()


def _arithmetic(instruction: str, builder: Any, a: Any, b: Any) -> Any:
    return getattr(builder, instruction)(_spread(builder, a), _spread(builder, b))


def _clamp(builder: Any, *args: Any) -> Any:
    is_wide = any(arg.type == VECTOR for arg in args)
    value, low, high = (_spread(builder, arg) if is_wide else arg for arg in args)
    value = builder.select(builder.fcmp_ordered(">", value, low), value, low)
    return builder.select(builder.fcmp_ordered("<", value, high), value, high)


def _clamp_backwards(builder: Any, level: Any, lows: Any, highs: Any) -> Any:
    """Two clamps in turn are one clamp, so they can be joined in pairs, as in a running sum."""
    for stride in STRIDES:
        later = _moved(builder, lows, -stride, -math.inf), _moved(builder, highs, -stride, math.inf)
        lows, highs = (_clamp(builder, end, lows, highs) for end in later)
    return _clamp(builder, level, lows, highs)


def _running_sum(builder: Any, vector: Any) -> Any:
    """Add the vector to itself moved along by 1, 2, 4, … lanes."""
    for stride in STRIDES:
        vector = builder.fadd(vector, _moved(builder, vector, stride, -0.0))
    return vector


def _bits(builder: Any, comparison: str, vector: Any, value: Any) -> Any:
    """Compare each lane with a value. The last lane gives the highest bit."""
    if sys.byteorder == "big":
        vector = builder.shuffle_vector(vector, vector, _places(reversed(range(LANES))))
    found = builder.fcmp_ordered(comparison, vector, _spread(builder, value))
    return builder.zext(builder.bitcast(found, ir.IntType(LANES)), ir.IntType(64))


def _any_positive(builder: Any, vector: Any) -> Any:
    bits = _bits(builder, ">", vector, VECTOR.element(0.0))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _extreme(reduction: str, builder: Any, vector: Any) -> Any:
    value = _call(builder, f"vector.reduce.{reduction}", VECTOR.element, vector)
    bits = _bits(builder, "==", vector, value)
    lane = builder.sub(bits.type(63), builder.ctlz(bits, ir.IntType(1)(0)))
    pair = ir.LiteralStructType([value.type, lane.type])(ir.Undefined)
    return builder.insert_value(builder.insert_value(pair, value, 0), lane, 1)


def _define(function: Any, results: dict[tuple[Any, ...], Any], build: Callable[..., Any]) -> None:
    """Compile `function` by `build(builder, *args)`, for the argument types in `results`."""
    template = {"key": function, "cases": [result(*kinds) for kinds, result in results.items()]}
    infer_global(function)(type("Template", (ConcreteTemplate,), template))
    for kinds in results:
        lower_builtin(function, *kinds)(lambda _, builder, signature, args: build(builder, *args))


def define() -> None:
    """Teach Numba the operations."""
    pairs = dict.fromkeys([(TYPE, TYPE), (TYPE, FLOAT), (FLOAT, TYPE)], TYPE)
    _define(operator.add, pairs, partial(_arithmetic, "fadd"))
    _define(operator.sub, pairs, partial(_arithmetic, "fsub"))
    _define(operator.mul, pairs, partial(_arithmetic, "fmul"))
    _define(operator.truediv, pairs, partial(_arithmetic, "fdiv"))
    _define(abs, {(TYPE,): TYPE}, lambda builder, v: _call(builder, "fabs", VECTOR, v))
    triples = itertools.product((FLOAT, TYPE), repeat=3)
    _define(lanes.clamp, {kinds: TYPE if TYPE in kinds else FLOAT for kinds in triples}, _clamp)
    _define(lanes.clamp_backwards, {(FLOAT, TYPE, TYPE): TYPE}, _clamp_backwards)
    _define(lanes.any_positive, {(TYPE,): types.boolean}, _any_positive)
    _define(lanes.running_sum, {(TYPE,): TYPE}, _running_sum)
    _define(lanes.last, {(TYPE,): FLOAT}, lambda b, v: b.extract_element(v, INDEX(LANES - 1)))
    value_and_lane = {(TYPE,): types.Tuple([FLOAT, types.int64])}
    _define(lanes.highest, value_and_lane, partial(_extreme, "fmax"))
    _define(lanes.lowest, value_and_lane, partial(_extreme, "fmin"))

    def read(values: Any, start: Any) -> Any:
        return TYPE if values in (types.none, FLOAT) or isinstance(values, types.Array) else None

    def write(values: Any, out: Any, start: Any) -> Any:
        return types.none if _is_packed(out) and out.mutable else None

    type_callable(lanes.lanes)(lambda _: read)
    type_callable(lanes.store)(lambda _: write)
    lower_builtin(lanes.lanes, types.Any, types.Integer)(_load)
    lower_builtin(lanes.store, TYPE, types.Array, types.Integer)(_store)
