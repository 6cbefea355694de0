"""How the package tells a user that something is wrong, or deserves a look."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar

from allocator.notebook import running_cell


class InputError(ValueError):
    """Input that cannot be used. The message names the source, the place and the remedy."""


class AllocatorWarning(UserWarning):
    """Something was assumed, left out or changed, and the work went on."""


_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def notify(message: str) -> None:
    """Warn the user, once in a job, and record the message for every enclosing `collect_notices`.

    Call it from the main thread: workers return their counts and let the caller speak.
    """
    collectors = _collectors.get()
    if collectors and message in collectors[-1]:
        return
    for notices in collectors:
        if message not in notices:
            notices.append(message)
    # Blame the user's own line, which is the first outside this package.
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    with cell.holding_warnings() if (cell := running_cell()) else nullcontext():
        warnings.warn(message, AllocatorWarning, stacklevel=level)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Gather what `notify` says inside the block, so that a report can repeat it."""
    notices: list[str] = []
    token = _collectors.set((*_collectors.get(), notices))
    try:
        yield notices
    finally:
        _collectors.reset(token)


def unknown(kind: str, name: str, known: Iterable[str], *, where: str = "") -> InputError:
    """The error for a name that does not exist, offering the closest ones that do."""
    by_folded = {option.casefold(): option for option in known}
    wanted = name.casefold()
    close = difflib.get_close_matches(wanted, by_folded, n=5, cutoff=0.6)
    close += [option for option in by_folded if wanted in option and option not in close]
    if not close:
        close = difflib.get_close_matches(wanted, by_folded, n=5, cutoff=0.0)
    offered = ", ".join(repr(by_folded[option]) for option in close[:5])
    remedy = f"The closest are {offered}." if offered else "There are none to choose from."
    start = f"{where}: unknown" if where else "Unknown"
    return InputError(f"{start} {kind} {name!r}. {remedy}")


def counted(amount: int, noun: str, plural: str = "") -> str:
    """Such as "1 fund" or "1,060 funds"."""
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def grouped(texts: Mapping[str, str]) -> dict[str, list[str]]:
    """The names that share each text, so that a note need say it only once."""
    groups: dict[str, list[str]] = {}
    for name, text in texts.items():
        groups.setdefault(text, []).append(name)
    return groups


def note_idle(needs: Mapping[str, str]) -> None:
    """One note for the settings that do nothing, given what each would need."""
    sentences = [
        f"The setting {names[0]} is not used. It needs {need}."
        if len(names) == 1
        else f"The settings {', '.join(names)} are not used. They need {need}."
        for need, names in grouped(needs).items()
    ]
    if sentences:
        notify(" ".join(sentences))
