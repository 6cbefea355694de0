"""Where the work runs: on the local cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import threadpool_limits

from allocator.progress import track

_Shared = TypeVar("_Shared")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class Workers(Protocol):
    def map(
        self,
        function: Callable[[_Shared, _Task], _Result],
        shared: _Shared,
        tasks: Sequence[_Task],
        *,
        label: str,
        holds_gil: bool = False,
    ) -> Iterator[_Result]:
        """Yield `function(shared, task)` for each task in order, reporting progress as `label`.

        `holds_gil` says that the work is mostly Python, so that threads would not speed it up.
        """
        ...


@dataclass(frozen=True)
class Cores:
    """Threads, since kernels and numpy release the GIL and so can share the data; else processes.

    Either way each worker gets one BLAS thread, so that the cores are not oversubscribed.
    """

    jobs: int | None = None

    def map(
        self,
        function: Callable[[_Shared, _Task], _Result],
        shared: _Shared,
        tasks: Sequence[_Task],
        *,
        label: str,
        holds_gil: bool = False,
    ) -> Iterator[_Result]:
        jobs = max(1, min(self.jobs or cpu_count(), len(tasks)))
        backend = (
            parallel_config("loky", inner_max_num_threads=1, mmap_mode="c")
            if holds_gil
            else parallel_config("threading")
        )
        with backend:
            parallel = Parallel(jobs, return_as="generator")
        with threadpool_limits(1):
            results = parallel(delayed(function)(shared, task) for task in tasks)
            yield from track(results, label, len(tasks))


@contextmanager
def open_workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """The cluster at `scheduler` if there is one, else `jobs` local cores, by default all."""
    if scheduler is None:
        yield Cores(jobs)
        return
    from allocator.parallel.cluster import connect

    with connect(scheduler) as cluster:
        yield cluster
