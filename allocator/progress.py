"""Progress, reported by any layer and shown only in a notebook or when a front end listens."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from allocator.notebook import running_cell

Listener = Callable[[str, int, int], None]
"""Called with a task's label, the steps done and the steps in all."""

_Item = TypeVar("_Item")
_listener: ContextVar[Listener | None] = ContextVar("listener")


@contextmanager
def listen(listener: Listener | None) -> Iterator[None]:
    """Send the progress of the block to `listener`; None silences it."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def track(items: Iterable[_Item], label: str, total: int) -> Iterator[_Item]:
    """Yield `items`, reporting each as a step of the task `label`."""
    cell = running_cell()
    report = _listener.get(cell.progress if cell else None) or (lambda *_: None)
    report(label, 0, total)
    for done, item in enumerate(items, start=1):
        yield item
        report(label, done, total)
