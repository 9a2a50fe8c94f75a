"""Writing the C function through which Python calls a kernel.

It checks the arguments' types, unpacks them, runs the kernel without the GIL, and packs the result. numba's own
wrapper does the same through numba's C library; this one needs only Python's C API and NumPy's struct layouts.
"""

import itertools
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.np.arrayobj import populate_array

from codec.runtime import loader

ENTRY = "lapcodec_entry"

_BYTE, _INT, _WORD, _DOUBLE, _VOID = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType(), ir.VoidType()
_POINTER = _BYTE.as_pointer()

# Byte offsets in PyObject, PyArrayObject and PyArray_Descr. They are part of Python's and NumPy's binary interfaces.
_CLASS = 8
_DATA, _NDIM, _SHAPE, _STRIDES, _DTYPE, _FLAGS = 16, 24, 32, 40, 56, 64
_ELEMENT_CLASS, _BYTE_ORDER = 16, 26
_C_ORDER, _F_ORDER, _WRITEABLE = 0x1, 0x2, 0x400
_LAYOUT_FLAGS = {"C": (_C_ORDER, _C_ORDER), "F": (_C_ORDER | _F_ORDER, _F_ORDER), "A": (_C_ORDER | _F_ORDER, 0)}
"""The flags to look at, and what they must be."""


def entry_module(compiled: Any) -> Any:
    """Raises NotImplementedError for a result other than numbers, None and tuples of them."""
    module = compiled.target_context.create_module("entry")
    _Entry(compiled.target_context, module).write(compiled.fndesc)
    return module


class _Entry:
    def __init__(self, context: Any, module: Any) -> None:
        self._context, self._module, self._class_numbers = context, module, itertools.count()
        fast_call = ir.FunctionType(_POINTER, [_POINTER, _POINTER.as_pointer(), _WORD])  # self, arguments, count
        self._function = ir.Function(module, fast_call, ENTRY)
        self._builder = ir.IRBuilder(self._function.append_basic_block())
        self._mismatch = self._function.append_basic_block()
        with self._builder.goto_block(self._mismatch):
            self._builder.ret(self._new_reference("_Py_NotImplementedStruct"))

    def write(self, kernel: Any) -> None:
        builder, convention, (_, objects, count) = self._builder, self._context.call_conv, self._function.args
        self._require(count, _WORD(len(kernel.argtypes)))
        values = [
            self._unpack(builder.load(builder.gep(objects, [_WORD(n)])), kind) for n, kind in enumerate(kernel.argtypes)
        ]
        with builder.if_then(cgutils.is_not_null(builder, self._call("PyErr_Occurred", _POINTER)), likely=False):
            builder.ret(_POINTER(None))  # an integer of more than 64 bits

        kinds = kernel.restype, kernel.argtypes
        callee = ir.Function(self._module, convention.get_function_type(*kinds), kernel.llvm_func_name)
        thread = self._call("PyEval_SaveThread", _POINTER)
        status, result = convention.call_function(builder, callee, *kinds, values, ["noinline"])
        self._call("PyEval_RestoreThread", _VOID, thread)

        with builder.if_then(status.is_error, likely=False):
            pickled, length = (builder.extract_value(builder.load(status.excinfoptr), n) for n in (0, 1))
            exception = self._call("PyBytes_FromStringAndSize", _POINTER, pickled, builder.zext(length, _WORD))
            builder.ret(self._apply(loader.raise_pickled, self._tuple([exception])))
        builder.ret(self._pack(result, kernel.restype))

    def _unpack(self, value: Any, kind: Any) -> Any:
        """The classes are met in the order of `Signature.classes`."""
        builder = self._builder
        self._require_class(self._field(value, _CLASS, _POINTER))
        if isinstance(kind, types.Array):
            return self._unpack_array(value, kind)
        if isinstance(kind, types.BaseTuple):
            self._require(self._call("PyTuple_Size", _WORD, value), _WORD(len(kind)))
            items = [
                self._unpack(self._call("PyTuple_GetItem", _POINTER, value, _WORD(n)), item)
                for n, item in enumerate(kind)
            ]
            return self._context.make_tuple(builder, kind, items)
        if kind == types.none:
            return self._context.get_dummy_value()
        if kind == types.boolean:
            return builder.trunc(self._call("PyObject_IsTrue", _INT, value), ir.IntType(1))
        if isinstance(kind, types.Float):
            return self._context.cast(builder, self._call("PyFloat_AsDouble", _DOUBLE, value), types.float64, kind)
        function = "PyLong_AsLongLong" if kind.signed else "PyLong_AsUnsignedLongLongMask"
        return self._context.cast(builder, self._call(function, _WORD, value), types.int64, kind)

    def _unpack_array(self, value: Any, kind: Any) -> Any:
        builder, dtype = self._builder, self._field(value, _DTYPE, _POINTER)
        self._require_class(self._field(dtype, _ELEMENT_CLASS, _POINTER))
        self._require(self._field(dtype, _BYTE_ORDER, _BYTE), _BYTE(ord(">")), "!=")
        self._require(self._field(value, _NDIM, _INT), _INT(kind.ndim))
        mask, flags = _LAYOUT_FLAGS[kind.layout]
        found = builder.and_(self._field(value, _FLAGS, _INT), _INT(mask | _WRITEABLE))
        self._require(found, _INT(flags | _WRITEABLE * kind.mutable))

        def for_each_axis(offset: int) -> list[Any]:
            numbers = self._field(value, offset, _WORD.as_pointer())
            return [builder.load(builder.gep(numbers, [_WORD(axis)])) for axis in range(kind.ndim)]

        array = self._context.make_array(kind)(self._context, builder)
        itemsize = _WORD(self._context.get_abi_sizeof(self._context.get_data_type(kind.dtype)))
        data = self._field(value, _DATA, array.data.type)
        populate_array(array, data, for_each_axis(_SHAPE), for_each_axis(_STRIDES), itemsize, None)
        return array._getvalue()

    def _pack(self, value: Any, kind: Any) -> Any:
        """A new reference."""
        builder, kind = self._builder, types.unliteral(kind)
        if kind == types.none:
            return self._new_reference("_Py_NoneStruct")
        if kind == types.boolean:
            return self._call("PyBool_FromLong", _POINTER, builder.zext(value, _WORD))
        if isinstance(kind, types.Float):
            return self._call("PyFloat_FromDouble", _POINTER, self._context.cast(builder, value, kind, types.float64))
        if isinstance(kind, types.Integer):
            function = "PyLong_FromLongLong" if kind.signed else "PyLong_FromUnsignedLongLong"
            return self._call(function, _POINTER, self._context.cast(builder, value, kind, types.int64))
        if isinstance(kind, types.BaseTuple):
            items = self._tuple([self._pack(builder.extract_value(value, n), item) for n, item in enumerate(kind)])
            return self._apply(kind.instance_class, items) if isinstance(kind, types.BaseNamedTuple) else items
        raise NotImplementedError(f"a result of type {kind}")

    def _tuple(self, items: list[Any]) -> Any:
        """It takes over the references. If any is null, since memory ran out, the entry returns the error."""
        packed = self._call("PyTuple_New", _POINTER, _WORD(len(items)))
        for value in packed, *items:
            with self._builder.if_then(cgutils.is_null(self._builder, value), likely=False):
                self._builder.ret(_POINTER(None))
        for n, item in enumerate(items):
            self._call("PyTuple_SetItem", _INT, packed, _WORD(n), item)
        return packed

    def _apply(self, function: Any, arguments: Any) -> Any:
        """`function(*arguments)`, giving up the tuple."""
        name = f"{loader.OBJECT}{function.__module__}:{function.__qualname__}"
        if loader.find_object(name) is not function:
            raise NotImplementedError(f"{name} cannot be found by its name")
        result = self._call("PyObject_CallObject", _POINTER, self._symbol(name), arguments)
        self._call("Py_DecRef", _VOID, arguments)
        return result

    def _require_class(self, found: Any) -> None:
        self._require(found, self._symbol(f"{loader.ARGUMENT_CLASS}{next(self._class_numbers)}"))

    def _require(self, found: Any, wanted: Any, relation: str = "==") -> None:
        onwards = self._function.append_basic_block()
        self._builder.cbranch(self._builder.icmp_unsigned(relation, found, wanted), onwards, self._mismatch)
        self._builder.position_at_end(onwards)

    def _field(self, struct: Any, offset: int, kind: Any) -> Any:
        return self._builder.load(self._builder.bitcast(self._builder.gep(struct, [_WORD(offset)]), kind.as_pointer()))

    def _symbol(self, name: str) -> Any:
        return self._module.globals.get(name) or ir.GlobalVariable(self._module, _BYTE, name)

    def _new_reference(self, name: str) -> Any:
        self._call("Py_IncRef", _VOID, self._symbol(name))
        return self._symbol(name)

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        prototype = ir.FunctionType(result, [argument.type for argument in arguments])
        return self._builder.call(cgutils.get_or_insert_function(self._module, prototype, name), arguments)
