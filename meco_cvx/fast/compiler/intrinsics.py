"""The LLVM instructions for `lanes`, `binary` and `atomics`."""

import operator
import os
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from meco_cvx.fast.compiler import atomics, binary, lanes
from meco_cvx.fast.compiler.lanes import LANES

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)

# The system's calls, with their arguments, for a short nap and for yielding the core.
_NAP = ("Sleep", 1) if os.name == "nt" else ("usleep", 50)
_YIELD = ("Sleep", 0) if os.name == "nt" else ("sched_yield",)


class _Vector(types.Type):  # type: ignore[misc]
    """Numba's type for lanes, or for the outcome of comparing them."""


_LANES = _Vector("lanes")
_TEST = _Vector("test of lanes")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        held = _DOUBLES if kind is _LANES else ir.VectorType(ir.IntType(1), LANES)
        super().__init__(manager, kind, held)


def _define(function: Any, result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], None]:
    """A decorator of what emits the instructions for ``function``, given a builder and operands.

    Args:
        result, kinds: Numba's types of its result and its arguments. A float may stand for lanes.
    """
    is_operator = function.__module__ == "_operator"

    def result_type(*given: Any) -> Any:
        is_ours = not is_operator or _LANES in given
        return result if is_ours and len(given) == len(kinds) else None

    # Numba reads a typer's signature, so it must name each argument.
    typers_by_arity = {
        1: lambda a: result_type(a),
        2: lambda a, b: result_type(a, b),
        3: lambda a, b, c: result_type(a, b, c),
    }

    def decorate(emit: Callable[..., Any]) -> None:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = [
                _operand(context, builder, value, given, kind)
                for value, given, kind in zip(values, signature.args, kinds, strict=True)
            ]
            emitted = emit(builder, *operands)
            return context.get_dummy_value() if result is types.none else emitted

        type_callable(function)(lambda _: typers_by_arity[len(kinds)])
        if is_operator:
            for pair in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
                lower_builtin(function, *pair)(lower)
        else:
            lower_builtin(function, *[types.Any for _ in kinds])(lower)

    return decorate


def _operand(context: Any, builder: Any, value: Any, given: Any, kind: Any) -> Any:
    """A value of the ``given`` type as this kind of operand. An array becomes its `_rows`."""
    if kind is types.Array:
        return _rows(context, builder, given, value)
    if given == kind:
        return value
    if kind is _LANES:
        return _spread(builder, context.cast(builder, value, given, types.float64))
    return context.cast(builder, value, given, kind)


def _rows(context: Any, builder: Any, kind: Any, value: Any) -> Callable[[Any], Any]:
    """The address of each of an array's rows, checked if Numba checks indices."""
    if kind.layout != "C":
        raise TypeError("lanes and counters need contiguous arrays")
    array = context.make_array(kind)(context, builder, value)

    def address(row: Any) -> Any:
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, row, builder.extract_value(array.shape, 0))
        rows = builder.bitcast(array.data, _DOUBLES.as_pointer()) if kind.ndim == 2 else array.data
        return builder.gep(rows, [row])

    return address


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_DOUBLES(None), number, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))


for _operator, _instruction in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.iadd, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
    (operator.truediv, ir.IRBuilder.fdiv),
):
    _define(_operator, _LANES, _LANES, _LANES)(_instruction)
_define(operator.gt, _TEST, _LANES, _LANES)(lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(lanes.where, _LANES, _TEST, _LANES, _LANES)(ir.IRBuilder.select)
_define(lanes.spread, _LANES, _LANES)(lambda _, spread: spread)


@_define(lanes.load, _LANES, types.Array, types.intp)
def _load(builder: Any, address: Any, row: Any) -> Any:
    return builder.load(address(row), align=8, typ=_DOUBLES)


@_define(lanes.store, types.none, types.Array, types.intp, _LANES)
def _store(builder: Any, address: Any, row: Any, value: Any) -> None:
    builder.store(value, address(row), align=8)


@_define(lanes.across, types.float64, _LANES)
def _across(builder: Any, value: Any) -> Any:
    a, b, c, d = (builder.extract_element(value, _INT32(lane)) for lane in range(LANES))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


@_define(binary.lowest_bit, types.int64, types.int64)
def _lowest_bit(builder: Any, word: Any) -> Any:
    is_never_zero = cgutils.true_bit
    return builder.cttz(word, is_never_zero)


@_define(binary.digits_of, types.int64, types.float64)
def _digits_of(builder: Any, number: Any) -> Any:
    return builder.bitcast(number, _INT64)


@_define(atomics.peek, types.int64, types.Array, types.intp)
def _peek(builder: Any, address: Any, index: Any) -> Any:
    return builder.load_atomic(address(index), "acquire", 8)


@_define(atomics.add, types.int64, types.Array, types.intp, types.int64)
def _add(builder: Any, address: Any, index: Any, amount: Any) -> Any:
    return builder.atomic_rmw("add", address(index), amount, "acq_rel")


@_define(atomics.claim, types.boolean, types.Array, types.intp, types.int64)
def _claim(builder: Any, address: Any, index: Any, expected: Any) -> Any:
    new = builder.add(expected, _INT64(1))
    outcome = builder.cmpxchg(address(index), expected, new, "acq_rel", "acquire")
    return builder.extract_value(outcome, 1)


@_define(atomics.give_way, types.none, types.boolean)
def _give_way(builder: Any, nap: Any) -> None:
    def call_system(name: str, *numbers: int) -> None:
        kind = ir.FunctionType(ir.VoidType(), [_INT32] * len(numbers))
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        builder.call(function, [_INT32(number) for number in numbers])

    with builder.if_else(nap) as (napping, yielding):
        with napping:
            call_system(*_NAP)
        with yielding:
            call_system(*_YIELD)


# Work is called through a function of two integers: its context's address, and the chunk.
_TWO_INTS = types.UniTuple(types.int64, 2)
type_callable(atomics.addresses)(lambda _: lambda work, context: _TWO_INTS)
type_callable(atomics.call)(lambda _: lambda code, context, chunk: types.boolean)


@lower_builtin(atomics.addresses, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _addresses(target: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit a function of two integers that calls the work, and copy the context to the stack."""
    work, context_type = signature.args
    _, context = values
    convention = target.call_conv
    function_type = convention.get_function_type(types.none, _TWO_INTS)
    code = ir.Function(builder.module, function_type, builder.module.get_unique_name("chunk"))
    code.linkage = "internal"
    code.attributes.add("noinline")  # one copy of the work keeps compilation short

    body = ir.IRBuilder(code.append_basic_block())
    address, chunk = convention.get_arguments(code)
    loaded_context = body.load(body.inttoptr(address, context.type.as_pointer()))
    called = target.typing_context.resolve_function_type(work, (context_type, types.int64), {})
    target.get_function(work, called)(body, (loaded_context, chunk))
    convention.return_native_none(body)

    context_copy = cgutils.alloca_once_value(builder, context)
    integers = [builder.ptrtoint(pointer, _INT64) for pointer in (code, context_copy)]
    return target.make_tuple(builder, _TWO_INTS, integers)


@lower_builtin(atomics.call, types.int64, types.int64, types.int64)  # type: ignore[untyped-decorator]
def _call(target: Any, builder: Any, _signature: Any, values: Any) -> Any:
    code_address, *arguments = values
    convention = target.call_conv
    function_type = convention.get_function_type(types.none, _TWO_INTS)
    code = builder.inttoptr(code_address, function_type.as_pointer())
    status, _ = convention.call_function(builder, code, types.none, _TWO_INTS, arguments)
    return status.is_ok
