"""Packs a user's code for another process, which may have neither the files nor the notebook."""

import io
import marshal
import sys
import threading
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from pnc_sdr.errors import BadInput
from pnc_sdr.link.replacing import is_a_users

_NEW_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}
_STANDARD_LIBRARY = Path(threading.__file__).parent


def pickled(thing: Any, users_code: Iterable[Any] = ()) -> bytes:
    """Pickle `thing`. The modules beside those that define `users_code` go with it, by value.

    If they hold what cannot travel, the other process imports them instead.
    """
    with suppress(Exception), ExitStack() as stack:
        registered = cloudpickle.list_registry_pickle_by_value()
        for module in _modules_beside(users_code):
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return _dumps(thing)
    try:
        return _dumps(thing)
    except Exception as error:
        raise BadInput(
            f"your code cannot be sent to another process ({error}). Make that object inside "
            "your class or function, or move the code to a module. A sweep can use workers=1."
        ) from None


class _Pickler(cloudpickle.Pickler):
    """The other process gets new locks, and appends to the files that are open for writing."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):  # cloudpickle drops its file's name, which errors give
            return marshal.loads, (marshal.dumps(thing),)
        if type(thing) in _NEW_LOCKS:
            return _new_lock, (type(thing).__name__,)
        is_file = isinstance(thing, io.TextIOWrapper | io.BufferedWriter) and not thing.closed
        if is_file and thing.writable() and Path(str(getattr(thing, "name", ""))).is_file():
            thing.flush()
            return _appending, (Path(thing.name).resolve(), getattr(thing, "encoding", None))
        return super().reducer_override(thing)


def _new_lock(kind_name: str) -> Any:
    return next(make() for kind, make in _NEW_LOCKS.items() if kind.__name__ == kind_name)


def _appending(path: Path, encoding: str | None) -> Any:
    return path.open("a", 1, encoding) if encoding else path.open("ab", 0)


def _dumps(thing: Any) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(thing)
        return file.getvalue()


def _modules_beside(users_code: Iterable[Any]) -> list[ModuleType]:
    homes = {getattr(thing, "__module__", "") for thing in users_code}
    folders = {_folder_of(sys.modules.get(name)) for name in homes} - {None}
    if "__main__" in homes and not hasattr(sys.modules["__main__"], "__file__"):
        folders.add(Path.cwd())  # a notebook's
    loaded = list(sys.modules.items()) if folders else []
    return [m for name, m in loaded if _folder_of(m) in folders and name == m.__name__]


def _folder_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    if not (isinstance(file, str) and is_a_users(Path(file))):
        return None
    return None if Path(file).is_relative_to(_STANDARD_LIBRARY) else Path(file).parent
