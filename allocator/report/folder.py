"""Writing results into a folder without harming what is already there.

Files are written aside and moved in only when all are complete. A hidden manifest records which
job wrote which file, so that a job replaces or removes only its own.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from allocator.errors import InputError
from allocator.settings import user_path
from allocator.study.inputs import digest

MANIFEST = ".allocator.json"

_Manifest = dict[str, dict[str, str]]
"""Job -> file name -> SHA-256."""


def written(folder: Path, job: str) -> dict[str, str]:
    """The files that `job` last wrote in the folder, with their hashes."""
    return _manifest(folder).get(job, {})


def check_folder(folder: Path, job: str, names: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot be written, or where one of `names` is someone else's file."""
    folder = user_path(folder)
    nearest = next(path for path in (folder, *folder.resolve().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written to. Choose another --out.")
    own = written(folder, job)
    for name in names:
        path = folder / name
        if os.path.lexists(path) and (name not in own or path.is_dir()):
            raise InputError(
                f"{path} was not written by an earlier run of this kind, and would be replaced. "
                "Move it, or choose another --out."
            )


@contextmanager
def publish(folder: Path, job: str) -> Iterator[Path]:
    """Give an empty folder to write files in, and move them to `folder` if the block succeeds."""
    folder = user_path(folder)
    check_folder(folder, job)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
        try:
            (scratch / "new").mkdir()
            yield scratch / "new"
            _move_in(scratch, folder, job)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{folder}: the results could not be written ({error.strerror or error}). Earlier "
            "results are untouched. Close any that are open, or choose another --out."
        ) from error


def _move_in(scratch: Path, folder: Path, job: str) -> None:
    new, old = scratch / "new", scratch / "old"
    files = {path.name: digest(path) for path in sorted(new.iterdir())}
    check_folder(folder, job, files)
    manifest = _manifest(folder)
    # An earlier file that has been edited since is now the user's.
    stale = [
        name
        for name, hashed in manifest.get(job, {}).items()
        if name not in files and (folder / name).is_file() and digest(folder / name) == hashed
    ]
    record = {"format_version": 1, "jobs": manifest | {job: files}}
    (new / MANIFEST).write_text(json.dumps(record, indent=1), encoding="utf-8")

    old.mkdir()
    names = [MANIFEST, *files, *stale]
    moves = [(folder / name, old / name) for name in names if os.path.lexists(folder / name)]
    moves += [(new / name, folder / name) for name in (MANIFEST, *files)]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                with suppress(OSError):
                    target.replace(source)
        raise


def _manifest(folder: Path) -> _Manifest:
    """A missing or damaged manifest vouches for nothing."""
    try:
        jobs = json.loads((folder / MANIFEST).read_bytes())["jobs"]
        return {
            job: {name: hashed for name, hashed in files.items() if Path(name).name == name}
            for job, files in jobs.items()
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}
