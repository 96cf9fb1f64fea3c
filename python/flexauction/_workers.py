"""Shares calls among the workers of any `concurrent.futures.Executor`."""

import concurrent.futures as futures
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from flexauction import _machine
from flexauction._errors import FlexauctionError

T = TypeVar("T")


def count(executor: futures.Executor) -> int:
    """How many workers there are. The interface does not say, so this asks the known kinds."""
    if client := getattr(executor, "_client", None):
        return max(1, len(client.nthreads()))
    return int(getattr(executor, "_max_workers", None) or _machine.cores())


def gather(
    executor: futures.Executor, call: Callable[..., T], tasks: Sequence[tuple[Any, ...]]
) -> list[T]:
    """The result of `call(*task)` for each task, in order."""
    pending: list[futures.Future[T]] = []
    try:
        pending.extend(executor.submit(call, *task) for task in tasks)
        # Short waits keep Ctrl-C working on every platform.
        while futures.wait(pending, timeout=0.2).not_done:
            pass
        return [future.result() for future in pending]
    except FlexauctionError:
        raise
    except Exception as error:
        raise FlexauctionError(
            f"the executor failed ({type(error).__name__}: {error}); check that its workers are "
            "running the same version of flexauction, or leave it out to work on this machine"
        ) from error
    finally:
        for future in pending:
            if not future.done():
                future.cancel()
