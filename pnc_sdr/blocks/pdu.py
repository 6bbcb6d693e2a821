"""Receptions and Transmissions as ordinary PDUs: a dictionary of their fields, and a vector.

A field is converted when a stage first reads it, and only what the stage sets is converted back.
The rest, keys of users' own blocks included, passes through by reference.
"""

import ctypes
import dataclasses
import typing
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pmt

Pmt = Any
_Codec = tuple[Callable[[Any], Pmt], Callable[[Pmt], Any]]

_VECTOR_MAKERS = {
    np.dtype(np.complex64): pmt.make_c32vector,
    np.dtype(np.float32): pmt.make_f32vector,
    np.dtype(np.float64): pmt.make_f64vector,
    np.dtype(np.uint8): pmt.make_u8vector,
}
_NO_VECTOR = pmt.make_u8vector(0, 0)
_capsule_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _memory_of(vector: Pmt, size_bytes: int) -> memoryview:
    """pmt's own conversions go through Python lists, which takes a millisecond for one burst."""
    address = _capsule_address(pmt.uniform_vector_writable_elements(vector, 0), None)
    return memoryview((ctypes.c_ubyte * size_bytes).from_address(address)).cast("B")


def to_vector(array: np.ndarray) -> Pmt:
    vector = _VECTOR_MAKERS[array.dtype](array.size, 0)
    if array.size:
        _memory_of(vector, array.nbytes)[:] = np.ascontiguousarray(array).data.cast("B")
    return vector


def from_vector(vector: Pmt, dtype: np.dtype) -> np.ndarray:
    if pmt.uniform_vector_itemsize(vector) != dtype.itemsize:
        raise TypeError(f"a PDU's vector is not of {dtype}")
    length = pmt.length(vector)
    if not length:
        return np.empty(0, dtype)
    return np.frombuffer(_memory_of(vector, length * dtype.itemsize), dtype).copy()


def _codec(annotation: Any) -> _Codec:
    if type(None) in typing.get_args(annotation):
        annotation = typing.get_args(annotation)[0]
    if annotation is bool:
        return lambda value: pmt.from_bool(bool(value)), pmt.to_bool
    if annotation is int:
        return lambda value: pmt.from_long(int(value)), pmt.to_long
    if annotation is float:
        return lambda value: pmt.from_double(float(value)), pmt.to_double
    if annotation is bytes:
        byte = np.dtype(np.uint8)
        return lambda v: to_vector(np.frombuffer(v, byte)), lambda p: from_vector(p, byte).tobytes()
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        return _to_dict, lambda fields: _from_dict(annotation, fields)
    dtype = _dtype_of(annotation)
    return lambda v: to_vector(np.asarray(v, dtype)), lambda vector: from_vector(vector, dtype)


def _dtype_of(array_annotation: Any) -> np.dtype:
    """The scalar type in NDArray[...], which numpy versions nest to different depths."""
    while arguments := typing.get_args(array_annotation):
        array_annotation = arguments[-1]
    return np.dtype(array_annotation)


@cache
def _fields(kind: type) -> dict[str, tuple[Pmt, Any, Callable[[Any], Pmt], Callable[[Pmt], Any]]]:
    """For each field: its key, its default, its encoder and its decoder."""
    return {
        field.name: (pmt.intern(field.name), field.default, *_codec(field.type))
        for field in dataclasses.fields(kind)
    }


def _with_values(meta: Pmt, kind: type, values: dict[str, Any], is_new: bool = False) -> Pmt:
    fields = _fields(kind)
    for name, value in values.items():
        key, default, encode, _ = fields[name]
        if value is None:
            meta = meta if is_new else pmt.dict_delete(meta, key)
        elif not is_new or default is None or default is dataclasses.MISSING or value != default:
            meta = pmt.dict_add(meta, key, encode(value))
    return meta


def _to_dict(record: Any) -> Pmt:
    return _with_values(pmt.make_dict(), type(record), vars(record), is_new=True)


def _read(meta: Pmt, kind: type, name: str) -> Any:
    key, default, _, decode = _fields(kind)[name]
    value = pmt.dict_ref(meta, key, pmt.PMT_NIL)
    if not pmt.is_null(value):
        return decode(value)
    if default is dataclasses.MISSING:
        raise TypeError(f"a PDU lacks '{name}', so it is no {kind.__name__}: check the connections")
    return default


def _from_dict(kind: type, meta: Pmt) -> Any:
    return kind(**{name: _read(meta, kind, name) for name in _fields(kind)})


class PduView:
    """Stands in for the dataclass `kind`. To change a field, assign it: edits in place are lost."""

    def __init__(self, pdu: Pmt, kind: type) -> None:
        vars(self).update(_meta=pmt.car(pdu), _vector=pmt.cdr(pdu), _kind=kind, _changes={})

    @classmethod
    def of(cls, message: Any, kind: type) -> "PduView":
        """A PDU, or the view that an earlier block made of one, as a `kind`."""
        if isinstance(message, PduView) and message._kind is kind:
            return message
        if not (isinstance(message, pmt.pmt_base) and pmt.is_pair(message)):
            raise TypeError(f"it takes a {kind.__name__} PDU; check what is connected to it")
        return cls(message, kind)

    def __getattr__(self, name: str) -> Any:
        if name not in _fields(self._kind):
            raise AttributeError(f"{self._kind.__name__} has no field '{name}'")
        value = vars(self)[name] = _read(self._meta, self._kind, name)
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in _fields(self._kind):
            raise AttributeError(f"{self._kind.__name__} has no field '{name}'")
        vars(self)[name] = self._changes[name] = value


def to_pdu(message: Any, vector_field: str) -> Pmt:
    """The PDU of a message or a view. Its vector is the field that the block is there to make."""
    if isinstance(message, PduView):
        kind, vector = message._kind, message._vector
        meta = _with_values(message._meta, kind, message._changes)
    else:
        kind, vector, meta = type(message), _NO_VECTOR, _to_dict(message)
    if vector_field:
        vector = pmt.dict_ref(meta, _fields(kind)[vector_field][0], _NO_VECTOR)
    return pmt.cons(meta, vector)
