"""A Dask cluster as an executor."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import partial
from typing import ParamSpec, TypeVar

from experiments.output.manifest import code_identity

_PATIENCE = 5  # seconds, for the scheduler and again for a first worker
_RETRIES = 2  # of a block that raised, since the fault may be one worker's

P = ParamSpec("P")
T = TypeVar("T")


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor for the scheduler at `address`, and how many threads its workers have."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            'a scheduler needs the dask extra: in the epipgf folder, run pip install ".[dask]"'
        ) from None
    try:
        asyncio.run(_greet(address))
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = str(error) or f"no reply in {_PATIENCE} s"
        raise ValueError(f"no Dask scheduler answered at {address}: {cause}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise ValueError(f"the Dask scheduler at {address} has no workers") from None
        ours = code_identity()
        for worker, theirs in client.run(_identity_probe()).items():
            if theirs != ours:
                raise ValueError(f"the worker at {worker} has {theirs}, but this is {ours}")
        executor = client.get_executor(pure=False, retries=_RETRIES)
        yield _Guarded(executor, ours), sum(client.nthreads().values())


async def _greet(address: str) -> None:
    """A Client waits for ever on a port that accepts a connection and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    options = Security().get_connection_args("client")
    connection = await asyncio.wait_for(connect(address, _PATIENCE, **options), _PATIENCE)
    await connection.close()


def _identity_probe() -> Callable[[], str]:
    def identity() -> str:  # a local function is sent by value, so it runs without epipgf too
        try:
            from experiments.output.manifest import code_identity
        except ImportError:
            return "no usable epipgf"
        return code_identity()

    return identity


class _Guarded(Executor):
    """Checks the version with every task, since workers can join a cluster at any time."""

    def __init__(self, executor: Executor, identity: str) -> None:
        self._executor, self._identity = executor, identity

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return self._executor.submit(_simulate_block, self._identity, partial(fn, *args, **kwargs))


def _simulate_block(identity: str, task: Callable[[], T]) -> T:
    if code_identity() != identity:
        raise ValueError(f"a worker has {code_identity()}, but this is {identity}")
    return task()
