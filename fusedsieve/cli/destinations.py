"""Writing a file whole or not at all, and never over the input."""

import os
import stat
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def _same_file(target: str, source: str) -> bool:
    with suppress(OSError, ValueError):
        found = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        return stat.S_ISREG(found.st_mode) and os.path.samestat(os.stat(target), found)
    return False


def check_destinations(output: str | None, plot: str | None, inputs: Sequence[str]) -> None:
    """Refuse bad destinations before any work is done."""
    if plot is not None and Path(plot).suffix.lower() not in PLOT_SUFFIXES:
        raise ValueError(f"--plot {plot}: the name must end in one of {', '.join(PLOT_SUFFIXES)}")
    if output and plot and Path(output).resolve() == Path(plot).resolve():
        raise ValueError("-o and --plot name the same file")
    for target in filter(None, (output, plot)):
        if any(_same_file(target, source) for source in inputs):
            raise ValueError(
                f"{target} is the input, which is never overwritten; choose another name"
            )
        if Path(target).is_dir():
            raise ValueError(f"{target} is a folder; name a file")
        if not Path(target).parent.is_dir():
            raise ValueError(f"cannot write {target}: its folder does not exist")


@contextmanager
def replacing(target: str) -> Iterator[Path]:
    """Yield a path to write; it becomes `target` only if the block ends well."""
    if Path(target).exists() and not Path(target).is_file():  # A device or a pipe.
        yield Path(target)
        return
    final = Path(target).resolve()
    draft = final.with_name(f".{uuid.uuid4().hex}{final.suffix}")
    try:
        yield draft
        if final.exists():
            draft.chmod(stat.S_IMODE(final.stat().st_mode))
        draft.replace(final)
    except OSError as error:
        if error.filename in (None, str(draft), draft):
            error.filename = target
        raise
    finally:
        draft.unlink(missing_ok=True)
