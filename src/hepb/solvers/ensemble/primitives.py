"""What Numba's drivers need beyond Python: raw addresses. Imported only to compile them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

_F = TypeVar("_F", bound=Callable[..., Any])


def native(function: _F) -> _F:
    """Compiled with its caller. It may neither allocate nor raise."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(_F, njit(error_model="numpy", **options)(function))


def _pointer_to(item: Any) -> Any:
    def typed(_: Any, address: Any) -> Any:
        def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return types.CPointer(item)(types.int64), write

    return intrinsic(typed)


def _call(_: Any, address: Any, table: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [args[1].type] * 3)
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), [args[1]] * 3)

    return types.int64(types.int64, table), write


def _lowest_bit(_: Any, mask: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.int64), write


doubles = _pointer_to(types.float64)
integers = _pointer_to(types.int64)
words = _pointer_to(types.uint64)
# call(address, table) runs one of a model's compiled functions.
call = intrinsic(_call)
lowest_bit = intrinsic(_lowest_bit)
