"""Progress bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .settings import current


@contextmanager
def progress_bar(
    total: int | None, label: str, show: bool | None = None
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar, or does nothing when progress is off."""
    if not (current().progress if show is None else show):
        yield lambda steps: None
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=label, delay=0 if show else 0.5, leave=False) as bar:
        yield bar.update
