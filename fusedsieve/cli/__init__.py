"""The command line."""

import os
import sys
import warnings
from collections.abc import Sequence

from ..base.errors import SolverError
from ..base.settings import settings
from ..files.sources import notify
from .arguments import parse

# The library names its options as Python arguments; here they are flags.
FLAG_WORDS = {
    "allow_inexact=True": "--allow-inexact",
    "solver='exact'": "--solver exact",
    "threshold='soft'": "--threshold soft",
    "name one in solver=": "name one with --solver",
    "fusedsieve.settings(memory_limit=...) or ": "",
    "nan_policy='omit'": "--nan-policy omit",
}


def _in_flags(message: object) -> str:
    text = str(message)
    for words, flag in FLAG_WORDS.items():
        text = text.replace(words, flag)
    return text


def _fail(message: object, status: int) -> int:
    notify(f"error: {_in_flags(message)}")
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 if all is well, 1 if a check or a solver failed, 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A terminal that lacks μ or λ still gets the numbers.
            stream.reconfigure(errors="backslashreplace")
    args = None
    try:
        args = parse(sys.argv[1:] if argv is None else argv)
        show = sys.stderr.isatty() if args.progress is None else args.progress
        with (
            settings(threads=args.threads, memory_limit=args.memory_limit, progress=show),
            warnings.catch_warnings(),
        ):
            warnings.showwarning = lambda message, *_, **__: notify(_in_flags(message))
            status: int = args.run(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit.
        return 141
    except KeyboardInterrupt:
        print("fusedsieve: interrupted", file=sys.stderr)
        return 130
    except SolverError as error:
        return _fail(error, 1)
    except MemoryError:
        return _fail("out of memory", 1)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error, 2)
    except (ValueError, TypeError) as error:
        return _fail(error, 2)
    except Exception as error:
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            return _fail("interrupted", 130)
        if args is None or not args.load:
            raise
        return _fail(
            f"{type(error).__name__}: {error} (with problems from {', '.join(args.load)})", 2
        )
