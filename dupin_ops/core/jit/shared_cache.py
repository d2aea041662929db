"""A cache of kernels that processes share, built on numba's private interface.

Importing this module, or calling `install`, raises if a name that it relies on has moved.
"""

import threading
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import is_jitted

from dupin_ops.core.progress import announce

_LOCK_TIMEOUT = 120.0
"""Seconds to wait for another process's compilation before repeating it."""
_compiling = threading.local()


def install(dispatcher: Any) -> None:
    """Replace the cache of a dispatcher that was made with `cache=True`."""
    if not isinstance(dispatcher._cache, FunctionCache):
        raise AttributeError("numba keeps a function's cache elsewhere")
    cache = _SharedCache(dispatcher.py_func)
    for name in ("load_overload", "save_overload", "_index_key", "_load_overload", "flush"):
        getattr(FunctionCache, name)
    for owner, name in ((cache, "_py_func"), (cache, "cache_path"), (rtsys, "initialize")):
        getattr(owner, name)
    dispatcher.compile, dispatcher._cache = _releasing(dispatcher.compile), cache
    # This hook finds and imports other packages' extensions of numba, which no kernel here uses.
    dispatcher._compilation_chain_init_hook = lambda: None


class _SharedCache(FunctionCache):
    """numba's cache, where of all the processes that miss, one compiles and the others wait."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = self._load(sig, target_context)
        # A kernel that is compiled for another's sake is under that one's lock already.
        if found is None and len(getattr(_compiling, "stack", ())) == 1:
            announce("dupin-ops: compiling for this machine. Later runs will not need to.")
            _lock(Path(self.cache_path) / "compile.lock", _compiling.stack[0])
            found = self._load(sig, target_context)
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk costs the next process a compilation, and this one nothing.
        with suppress(OSError):
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Also key by the files of imported kernels, whose changes numba would not notice."""
        named = [value for value in self._py_func.__globals__.values() if is_jitted(value)]
        files = sorted({Path(value.py_func.__code__.co_filename) for value in named})
        return super()._index_key(sig, codegen), *(zlib.crc32(f.read_bytes()) for f in files)

    def _load(self, sig: Any, target_context: Any) -> Any:
        # numba's own `load_overload` first imports its whole compiler, which takes half a second.
        # Finished code needs only the runtime.
        with suppress(Exception):
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        try:
            # If the shortcut failed because numba has changed, its own way still works.
            return super().load_overload(sig, target_context)
        except Exception:
            # Unpickling a damaged file can raise anything. Forget it and compile afresh.
            with suppress(OSError):
                self.flush()
            return None


def _releasing(compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Wrap a dispatcher's `compile`, so that a lock taken on a miss is released at its end."""

    def compile_and_release(signature: Any) -> Any:
        stack = vars(_compiling).setdefault("stack", [])
        with global_compiler_lock, ExitStack() as held:
            stack.append(held)
            held.callback(stack.pop)
            return compile_for(signature)

    return compile_and_release


def _lock(path: Path, held: ExitStack) -> None:
    """Lock `path` until `held` closes. Where that fails, compiling twice is the only harm."""
    deadline = time.monotonic() + _LOCK_TIMEOUT
    with suppress(OSError, ImportError):
        import fcntl

        file = held.enter_context(path.open("ab"))
        while time.monotonic() < deadline:
            try:
                return fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                time.sleep(0.05)
