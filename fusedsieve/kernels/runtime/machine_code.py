"""Machine code on disk: a file for each kernel and signature, named by all that it depends on.

Numba's own files are numbered through a shared index, so two processes can give two signatures one
file. It also looks only at a function's own source, and not at the kernels that it calls.
"""

import hashlib
import pickle
import threading
import uuid
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba

from ...base.errors import warn


def _hashed(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


@cache
def _digest() -> str:
    """Hash the kernels' sources, and the settings that change their machine code."""
    folder = Path(__file__).parents[1]
    sources = [*sorted(folder.rglob("*.py")), folder.parent / "base" / "types.py"]
    settings = f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode()
    return _hashed(b"".join(map(Path.read_bytes, sources)) + settings)


class CodeFiles:
    """One kernel's files. It takes the place of Numba's `IndexDataCacheFile`."""

    def __init__(self, folder: str, stem: str) -> None:
        self._folder = Path(folder)
        self._stem = stem

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._stem}-{_digest()}-{_hashed(repr(key).encode())}.nbc"

    def load(self, key: Any) -> Any:
        """Return what was saved under `key`, or None if that is missing or damaged."""
        with suppress(Exception):
            stored_key, data = pickle.loads(self._path(key).read_bytes())
            return data if stored_key == key else None
        return None

    def save(self, key: Any, data: Any) -> None:
        """Write a file whole or not at all, and delete those of other versions."""
        for old in self._folder.glob(f"{self._stem.partition('-')[0]}-*.nb[ic]"):
            if _digest() not in old.name:
                with suppress(OSError):
                    old.unlink()
        draft = self._folder / f"{uuid.uuid4().hex}.draft"
        try:
            draft.write_bytes(numba.core.serialize.dumps((key, data)))
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """Do nothing: there is no index to empty."""


_warned = threading.Event()


def _give_up(error: Exception) -> None:
    """Say, once, that Numba's private parts are not as we know them."""
    if not _warned.is_set():
        _warned.set()
        warn(
            f"the cache of Numba {numba.__version__} is not as fusedsieve knows it ({error!r}), "
            "so solvers are compiled in every process"
        )


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """Return cached machine code, or None so that it is compiled again.

    Numba's own loader first imports its whole compiler, which is half of a process's first solve.
    """
    with suppress(Exception):
        numba.core.runtime.rtsys.initialize(context)
        return cache._load_overload(signature, context)
    try:
        return type(cache).load_overload(cache, signature, context)
    except Exception as error:
        _give_up(error)
    return None


def _save(cache: Any, signature: Any, compiled: Any) -> None:
    try:
        type(cache).save_overload(cache, signature, compiled)
    except OSError:  # A full disk costs the next process a compilation, and no more.
        pass
    except Exception as error:
        _give_up(error)


def kept_on_disk(dispatcher: Any) -> bool:
    """Give a dispatcher our files, and tell whether that worked. If not, it must not be used."""
    try:
        dispatcher.enable_caching()
        cache = dispatcher._cache
        files = CodeFiles(cache.cache_path, cache._impl.filename_base)
        for name, ours in (
            ("_cache_file", files),
            ("load_overload", partial(_load, cache)),
            ("save_overload", partial(_save, cache)),
        ):
            getattr(cache, name)  # Under another name, Numba's own would go on in silence.
            setattr(cache, name, ours)
    except (RuntimeError, OSError):  # No folder is writable.
        return False
    except Exception as error:
        _give_up(error)
        return False
    return True
