"""Spreading calls over the workers of a Dask scheduler, or over this machine's cores."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

if TYPE_CHECKING:
    from distributed import Client

A = TypeVar("A")
T = TypeVar("T")
Scheduler: TypeAlias = "str | Client"

#: Calls under way for each thread: enough to keep it busy while an earlier one is awaited.
AHEAD = 4


def in_order(
    function: Callable[[A], T], arguments: Iterable[A], scheduler: "Scheduler | None"
) -> Generator[T, None, None]:
    """The results of `function`, in order, with few held at a time. Close it to cancel the rest.

    Dask runs a call again if its worker dies, so the function must have no side effects.
    """
    with ExitStack() as stack:
        executor: Any
        if scheduler is None:
            threads = os.cpu_count() or 1
            executor, options = stack.enter_context(ThreadPoolExecutor(threads)), {}
        else:
            executor, options = _connect(scheduler, stack), {"pure": False}
            threads = max(1, sum(executor.nthreads().values()))
        pending: deque[Any] = deque()
        stack.callback(lambda: [future.cancel() for future in pending])
        for argument in arguments:
            pending.append(executor.submit(function, argument, **options))
            if len(pending) >= AHEAD * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _connect(scheduler: "Scheduler", stack: ExitStack) -> Any:
    if not isinstance(scheduler, str):
        return scheduler
    try:
        import distributed
    except ImportError as error:
        raise ImportError("a scheduler needs Dask: pip install 'parfocal[dask]'") from error
    client: Any = distributed.Client
    return stack.enter_context(client(scheduler, set_as_default=False))
