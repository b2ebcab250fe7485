"""Teaches numba the types and the operations of `lanes`, as LLVM's instructions."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
STRIDES = [2**power for power in range(LANES.bit_length() - 1)]
Function = TypeVar("Function", bound=Callable[..., Any])
Value = Any

DOUBLE, WHOLE, INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
DOUBLES, WHOLES, BITS = (ir.VectorType(each, LANES) for each in (DOUBLE, WHOLE, ir.IntType(1)))
# A stretch is its first place, and how many places are left from there. An iterator is its next stretch, in memory.
SPAN = ir.LiteralStructType([WHOLE, WHOLE])


class _Type(types.Type):
    def __init__(self, name: str, in_llvm: ir.Type) -> None:
        super().__init__(name)
        self.in_llvm = in_llvm


class _Values(_Type):
    pass


class _Integers(_Type):
    pass


class _Mask(_Type):
    pass


class _Stretch(_Type):
    pass


class _Stretches(types.SimpleIteratorType):
    in_llvm = SPAN.as_pointer()


VALUES, MASK, STRETCH = _Values("lanes", DOUBLES), _Mask("mask", BITS), _Stretch("stretch", SPAN)
INTEGERS = _Integers("whole lanes", WHOLES)
STRETCHES, WHOLE_STRETCHES = _Stretches("stretches", STRETCH), _Stretches("whole stretches", STRETCH)
for _kind in (_Values, _Integers, _Mask, _Stretch, _Stretches):
    register_model(_kind)(lambda manager, each: models.PrimitiveModel(manager, each, each.in_llvm))


class Operation(NamedTuple):
    """`emit` takes an IR builder and the arguments. A number that is given for lanes is put in every lane."""

    result: types.Type
    arguments: Sequence[types.Type]
    emit: Callable[..., Value]


def compiled_as(operations: Operation | list[Operation]) -> Callable[[Function], Function]:
    """Compiled code carries out the first of the operations that fits the arguments, in place of the function."""

    def register(function: Function) -> Function:
        _register(function, operations if isinstance(operations, list) else [operations], types.Any)
        return function

    return register


def _register(function: Callable[..., Any], operations: list[Operation], *kinds: Any) -> None:
    """`kinds` are the classes of the arguments' types, in each form in which numba is to look the function up."""

    def fitting(given: Sequence[types.Type]) -> Operation | None:
        return next((each for each in operations if all(map(_fits, given, each.arguments))), None)

    def result(*given: types.Type) -> types.Type | None:
        is_ours = kinds == (types.Any,) or any(isinstance(each, _Type) for each in given)
        return operation.result if is_ours and (operation := fitting(given)) else None

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[Value]) -> Value:
        operation = fitting(signature.args)
        assert operation is not None
        convert = partial(_converted, context, builder)
        value = operation.emit(builder, *map(convert, values, signature.args, operation.arguments))
        return context.get_dummy_value() if value is None else value

    arity = len(operations[0].arguments)
    typer: Any = [lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c)][arity - 1]
    type_callable(function)(lambda context: typer)
    for form in kinds:
        lower_builtin(function, *([form] * arity if form is types.Any else form))(lower)


def _fits(given: types.Type, wanted: types.Type) -> bool:
    if isinstance(wanted, types.Array):
        return isinstance(given, types.Array) and (given.dtype, given.ndim, given.layout) == (wanted.dtype, 1, "C")
    if isinstance(given, types.Number):
        return wanted in (VALUES, types.float64) or (wanted == types.int64 and isinstance(given, types.Integer))
    return bool(given == wanted)


def _converted(context: Any, builder: ir.IRBuilder, value: Value, given: types.Type, wanted: types.Type) -> Value:
    if isinstance(given, types.Array):
        return context.make_array(given)(context, builder, value).data
    if given != VALUES and wanted == VALUES:
        return _in_every_lane(builder, context.cast(builder, value, given, types.float64))
    return context.cast(builder, value, given, wanted)


def _in_every_lane(builder: ir.IRBuilder, value: Value) -> Value:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, INDEX(0))
    return _reordered(builder, first, [0] * LANES)


def _reordered(builder: ir.IRBuilder, values: Value, order: list[int]) -> Value:
    """The place LANES gives 0."""
    return builder.shuffle_vector(values, values.type(None), ir.VectorType(INDEX, LANES)(order))


def _call(name: str, builder: ir.IRBuilder, *arguments: Value, result: ir.Type = DOUBLES) -> Value:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), arguments)


def _span(builder: ir.IRBuilder, first: Value, left: Value) -> Value:
    return builder.insert_value(builder.insert_value(SPAN(ir.Undefined), first, 0), left, 1)


def _used(builder: ir.IRBuilder, at: Value) -> Value:
    return builder.icmp_signed("<", WHOLES(list(range(LANES))), _in_every_lane(builder, builder.extract_value(at, 1)))


def _transfer(builder: ir.IRBuilder, data: Value, at: Value, values: Value = None) -> Value:
    """Loads, or stores the values. Only a last stretch takes a mask, which some processors are slow to apply."""
    kind, name = (DOUBLES, f"v{LANES}f64.p0") if data.type.pointee == DOUBLE else (WHOLES, f"v{LANES}i64.p0")
    address = builder.bitcast(builder.gep(data, [builder.extract_value(at, 0)]), kind.as_pointer())
    is_whole, loaded = builder.icmp_signed(">=", builder.extract_value(at, 1), WHOLE(LANES)), []
    with builder.if_else(is_whole, likely=True) as (whole, partial):
        with whole:
            if values is None:
                loaded.append((builder.load(address, align=8), builder.block))
            else:
                builder.store(values, address, align=8)
        with partial:
            masked = address, INDEX(8), _used(builder, at)
            if values is None:
                loaded.append((_call(f"masked.load.{name}", builder, *masked, kind(None), result=kind), builder.block))
            else:
                _call(f"masked.store.{name}", builder, values, *masked, result=ir.VoidType())
    if not loaded:
        return None
    result = builder.phi(kind)
    for value, block in loaded:
        result.add_incoming(value, block)
    return result


@lower_builtin("iternext", _Stretches)
@iternext_impl(RefType.UNTRACKED)
def _next_stretch(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[Value], result: Any) -> None:
    at = builder.load(values[0])
    first, left = builder.extract_value(at, 0), builder.extract_value(at, 1)
    builder.store(_span(builder, builder.add(first, WHOLE(LANES)), builder.sub(left, WHOLE(LANES))), values[0])
    is_whole = signature.args[0] == WHOLE_STRETCHES
    result.set_valid(builder.icmp_signed(">=", left, WHOLE(LANES if is_whole else 1)))
    result.yield_(_span(builder, first, WHOLE(LANES)) if is_whole else at)


def _folded(combine: Callable[..., Value], builder: ir.IRBuilder, values: Value) -> Value:
    """The upper half of the lanes with the lower, and so on."""
    for half in reversed(STRIDES):
        values = combine(builder, values, _reordered(builder, values, [lane ^ half for lane in range(LANES)]))
    return builder.extract_element(values, INDEX(0))


def _running_sum(builder: ir.IRBuilder, values: Value) -> Value:
    for back in STRIDES:
        values = builder.fadd(values, _reordered(builder, values, [LANES] * back + list(range(LANES - back))))
    return values


def _power_of_two(builder: ir.IRBuilder, exponent: Value) -> Value:
    """Adding 2^52 leaves a whole number in the low bits, from where it moves to a double's exponent."""
    biased = builder.bitcast(builder.fadd(exponent, DOUBLES([2.0**52 + 1023] * LANES)), WHOLES)
    return builder.bitcast(builder.shl(biased, WHOLES([52] * LANES)), DOUBLES)


def _count(builder: ir.IRBuilder, mask: Value) -> Value:
    return builder.ctpop(builder.zext(builder.bitcast(mask, ir.IntType(LANES)), WHOLE))


def _compared(sign: str, builder: ir.IRBuilder, left: Value, right: Value) -> Value:
    """As in Python, NaN is unequal to everything, and no other comparison with it holds."""
    return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, left, right)


def _larger(builder: ir.IRBuilder, left: Value, right: Value) -> Value:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _stretches(builder: ir.IRBuilder, start: Value, stop: Value) -> Value:
    return cgutils.alloca_once_value(builder, _span(builder, start, builder.sub(stop, start)))


def _short_stretch(builder: ir.IRBuilder, start: Value, stop: Value) -> Value:
    return _stretches(builder, builder.sub(stop, builder.and_(builder.sub(stop, start), WHOLE(LANES - 1))), stop)


def _shifted(builder: ir.IRBuilder, at: Value, by: Value) -> Value:
    return builder.insert_value(at, builder.add(builder.extract_value(at, 0), by), 0)


def _within(builder: ir.IRBuilder, at: Value, values: Value) -> Value:
    return builder.select(_used(builder, at), values, DOUBLES(None))


def _equals(builder: ir.IRBuilder, wholes: Value, number: Value) -> Value:
    return builder.icmp_signed("==", wholes, _in_every_lane(builder, number))


NUMBER, VECTOR = types.float64, types.float64[::1]
stretches = Operation(STRETCHES, [types.int64, types.int64], _stretches)
whole_stretches = Operation(WHOLE_STRETCHES, [types.int64, types.int64], _stretches)
short_stretch = Operation(STRETCHES, [types.int64, types.int64], _short_stretch)
shifted = Operation(STRETCH, [STRETCH, types.int64], _shifted)
broadcast = Operation(VALUES, [VALUES], lambda builder, values: values)
fma = [
    Operation(NUMBER, [NUMBER] * 3, partial(_call, "fma.f64", result=DOUBLE)),
    Operation(VALUES, [VALUES] * 3, partial(_call, f"fma.v{LANES}f64")),
]
sqrt = Operation(VALUES, [VALUES], partial(_call, f"sqrt.v{LANES}f64"))
where = Operation(VALUES, [MASK, VALUES, VALUES], ir.IRBuilder.select)
within = Operation(VALUES, [STRETCH, VALUES], _within)
across = Operation(NUMBER, [VALUES], partial(_folded, ir.IRBuilder.fadd))
product_across = Operation(NUMBER, [VALUES], partial(_folded, ir.IRBuilder.fmul))
largest = Operation(NUMBER, [VALUES], partial(_folded, _larger))
count = Operation(types.int64, [MASK], _count)
running_sum = Operation(VALUES, [VALUES], _running_sum)
last = Operation(VALUES, [VALUES], partial(_reordered, order=[LANES - 1] * LANES))
power_of_two = Operation(VALUES, [VALUES], _power_of_two)

_PAIRS = (_Values, _Values), (_Values, types.Number), (types.Number, _Values)
for _operator, _name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _register(getattr(operator, _operator), [Operation(VALUES, [VALUES] * 2, getattr(ir.IRBuilder, _name))], *_PAIRS)
for _operator, _name in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _register(getattr(operator, _operator), [Operation(MASK, [VALUES] * 2, partial(_compared, _name))], *_PAIRS)
_register(operator.and_, [Operation(MASK, [MASK, MASK], ir.IRBuilder.and_)], (_Mask, _Mask))
_register(operator.neg, [Operation(VALUES, [VALUES], ir.IRBuilder.fneg)], (_Values,))
_register(abs, [Operation(VALUES, [VALUES], partial(_call, f"fabs.v{LANES}f64"))], (_Values,))
_register(operator.eq, [Operation(MASK, [INTEGERS, types.int64], _equals)], (_Integers, types.Integer))
_LOADS = [Operation(VALUES, [VECTOR, STRETCH], _transfer), Operation(INTEGERS, [types.int64[::1], STRETCH], _transfer)]
_register(operator.getitem, _LOADS, (types.Array, _Stretch))
_register(
    operator.setitem, [Operation(types.none, [VECTOR, STRETCH, VALUES], _transfer)], (types.Array, _Stretch, types.Any)
)
