"""LANES numbers in single precision as one value, for kernels. They add and multiply, also with a plain number.

A loop over the lanes of an array must go through memory, since the compiler cannot rule out that arrays overlap. A
value of this type stays in the processor's vector registers, which makes the residents' fit several times as fast.
"""

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing.templates import Signature
from numba.extending import intrinsic, models, overload, register_model

from mobility.compute.arrays import Floats

LANES = 32
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_Built: TypeAlias = tuple[
    Signature, Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]
]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)  # type: ignore[no-untyped-call]


_LANES = _LanesType()


def _shuffled(builder: ir.IRBuilder, vector: ir.Value, lanes: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), [*lanes])
    )


def _vectors(
    context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]
) -> list[ir.Value]:
    """The arguments, with each plain number repeated in every lane."""

    def repeated(number: ir.Value, kind: types.Type) -> ir.Value:
        single = context.cast(builder, number, kind, types.float32)
        return _shuffled(
            builder, builder.insert_element(_VECTOR(ir.Undefined), single, ir.IntType(32)(0)), [0] * LANES
        )

    return [
        value if kind == _LANES else repeated(value, kind)
        for value, kind in zip(values, called.args, strict=True)
    ]


def _address(
    context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    """Where the lanes are, for arguments that begin with an array and a tuple of all but its last index."""
    array, offset = context.make_array(called.args[0])(context, builder, values[0]), cgutils.intp_t(0)
    strides, indices = cgutils.unpack_tuple(builder, array.strides), cgutils.unpack_tuple(builder, values[1])
    for stride, index, kind in zip(strides[:-1], indices, called.args[1], strict=True):
        offset = builder.add(offset, builder.mul(stride, context.cast(builder, index, kind, types.intp)))
    start = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])
    return builder.bitcast(start, _VECTOR.as_pointer())


def _require_lanes(array: types.Array) -> None:
    if array.dtype != types.float32 or array.layout != "C":
        raise TypeError(f"lanes are the last axis of a contiguous array of single precision, not of {array}")


def _load(_: object, array: types.Array, index: types.Type) -> _Built:
    _require_lanes(array)
    return _LANES(array, index), lambda *call: call[1].load(_address(*call), align=4)


def _store(_: object, array: types.Array, index: types.Type, value: types.Type) -> _Built:
    def build(
        context: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        builder.store(values[2], _address(context, builder, called, values), align=4)
        return context.get_dummy_value()

    _require_lanes(array)
    return types.none(array, index, _LANES), build


def _each(_: object, number: types.Type) -> _Built:
    return _LANES(number), lambda *call: _vectors(*call)[0]


def _total(_: object, value: types.Type) -> _Built:
    def build(
        _: BaseContext, builder: ir.IRBuilder, called: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        vector = values[0]
        while half := vector.type.count // 2:
            vector = builder.fadd(*(_shuffled(builder, vector, range(at, at + half)) for at in (0, half)))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(_LANES), build


def _define(operations: Sequence[Callable[..., object]], instruction: str) -> None:
    def built(_: object, left: types.Type, right: types.Type) -> _Built:
        return _LANES(left, right), lambda *call: getattr(call[1], instruction)(
            *_vectors(*call), flags=["contract"]
        )

    compiled: Callable[..., object] = intrinsic(built)
    for operation in operations:
        overload(operation)(
            lambda left, right: (
                (lambda left, right: compiled(left, right)) if _LANES in (left, right) else None
            )
        )


_define((operator.add, operator.iadd), "fadd")
_define((operator.mul,), "fmul")

if TYPE_CHECKING:

    def load(array: Floats, index: tuple[int, ...]) -> Floats: ...
    def store(array: Floats, index: tuple[int, ...], value: Floats) -> None: ...
    def each(number: float) -> Floats: ...
    def total(value: Floats) -> float: ...

else:
    load, store, each, total = map(intrinsic, (_load, _store, _each, _total))
