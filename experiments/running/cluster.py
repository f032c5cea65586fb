"""A Dask cluster as an executor, which says so when the cluster is lost."""

from __future__ import annotations

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypeVar

import sim
from experiments.output.manifest import versions
from experiments.refusals import is_refusal
from theory.compiled.cache import source_digest

if TYPE_CHECKING:
    from distributed import Client

_PATIENCE = 5  # seconds, for each reply of the scheduler, and for a first worker
_GIVE_UP_AFTER = 60  # seconds without a scheduler or a worker: ample for Dask to restart one
_LOOK_EVERY = 1.0  # seconds
_RETRIES = 2  # of a block that raised, since the fault may be one worker's

_log = logging.getLogger(__name__)
P = ParamSpec("P")
T = TypeVar("T")


class ClusterLost(RuntimeError):
    """The scheduler, or every worker, went away while there was work to do."""


def code_identity() -> str:
    """What must match between machines for a seed to give the same outcomes on each."""
    found = versions()
    return (
        f"epipgf {found['epipgf']} (simulators {source_digest(Path(sim.__path__[0]))[:8]}, "
        f"numpy {found['numpy']}, numba {found['numba']})"
    )


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    """The cluster of the scheduler at `address`, once its workers are seen to match us."""
    with ExitStack() as stack:
        client = _client(address)
        stack.enter_context(_without_dasks_log())
        stack.callback(_close, client)
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise ValueError(f"the Dask scheduler at {address} has no workers") from None
        ours = code_identity()
        for worker, theirs in client.run(_identity_probe()).items():
            if theirs != ours:
                raise ValueError(f"the worker at {worker} has {theirs}, but this is {ours}")
        yield stack.enter_context(Cluster(client, address))


def _client(address: str) -> Client:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            'a scheduler needs the dask extra: in the epipgf folder, run pip install ".[dask]"'
        ) from None
    try:
        asyncio.run(_greet(address))
        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = str(error) or f"no reply in {_PATIENCE} s"
        raise ValueError(f"no Dask scheduler answered at {address}: {cause}") from None


async def _greet(address: str) -> None:
    """A Client waits for ever on a port that accepts a connection and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    options = Security().get_connection_args("client")
    connection = await asyncio.wait_for(connect(address, _PATIENCE, **options), _PATIENCE)
    await connection.close()


def _close(client: Client) -> None:
    with suppress(OSError):  # a lost scheduler cannot be told, and no result depends on that
        client.close(timeout=_PATIENCE)


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """Dask logs a traceback for each call that a lost scheduler fails. We say it once."""
    logs = [
        logging.getLogger(name)
        for name in ("distributed", "distributed.client", "tornado.application")
    ]
    with ExitStack() as stack:
        for log in logs:
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        yield


def _identity_probe() -> Callable[[], str]:
    def identity() -> str:  # a local function is sent by value, so it runs without epipgf too
        try:
            from experiments.running.cluster import code_identity
        except ImportError:
            return "another epipgf, or none"
        return code_identity()

    return identity


class Cluster(Executor):
    """Dask's executor, with futures that fail with ClusterLost where Dask's would wait for ever."""

    def __init__(self, client: Client, address: str) -> None:
        self.threads: int = sum(client.nthreads().values())
        self._client, self._address = client, address
        self._dask = client.get_executor(pure=False, retries=_RETRIES)
        self._waiting: set[Future] = set()
        self._shut_down = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        try:
            theirs = self._dask.submit(
                _simulate_block, code_identity(), partial(fn, *args, **kwargs)
            )
        except Exception as error:
            if self._client.status == "running":
                raise
            raise self._scheduler_lost() from error
        ours: Future[T] = Future()
        self._waiting.add(ours)
        ours.add_done_callback(self._waiting.discard)
        ours.add_done_callback(lambda _: theirs.cancel())
        theirs.add_done_callback(partial(self._pass_on, ours))
        return ours

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._shut_down.set()

    def _pass_on(self, ours: Future[T], theirs: Future[T | _Refusal]) -> None:
        with suppress(InvalidStateError):  # ours was cancelled or failed first
            try:
                ours.set_result(self._result(theirs))
            except BaseException as error:
                ours.set_exception(error)

    def _result(self, theirs: Future[T | _Refusal]) -> T:
        if theirs.cancelled():  # as Dask does with all its futures when the scheduler goes
            raise self._scheduler_lost()
        result = theirs.result()
        if isinstance(result, _Refusal):
            raise ValueError(result.message)
        return result

    def _scheduler_lost(self) -> ClusterLost:
        return ClusterLost(f"the Dask scheduler at {self._address} was lost")

    def _watch(self) -> None:
        deadline = None
        while not self._shut_down.wait(_LOOK_EVERY):
            trouble = self._trouble() if self._waiting else None
            if trouble is None:
                deadline = None
            elif self._client.status != "running":
                self._fail(self._scheduler_lost())
            elif deadline is None:
                _log.warning("Waiting up to %g s: %s.", _GIVE_UP_AFTER, trouble)
                deadline = time.monotonic() + _GIVE_UP_AFTER
            elif time.monotonic() > deadline:
                self._fail(ClusterLost(f"{trouble}, after a wait of {_GIVE_UP_AFTER:g} s"))

    def _trouble(self) -> str | None:
        try:
            workers = self._client.nthreads(callback_timeout=_PATIENCE)
        except (Exception, asyncio.CancelledError):  # it fails in many ways as a client closes
            return f"the Dask scheduler at {self._address} does not answer"
        return None if workers else f"the Dask scheduler at {self._address} has no workers left"

    def _fail(self, error: ClusterLost) -> None:
        for future in self._waiting.copy():
            with suppress(InvalidStateError):
                future.set_exception(error)


@dataclass(frozen=True)
class _Refusal:
    """Sent as a result. A traceback that has travelled no longer tells a refusal from a bug."""

    message: str


def _simulate_block(identity: str, task: Callable[[], T]) -> T | _Refusal:
    """The version is checked with every task, since workers can join a cluster at any time."""
    if code_identity() != identity:
        return _Refusal(f"a worker has {code_identity()}, but this is {identity}")
    try:
        return task()
    except Exception as error:
        if is_refusal(error):
            return _Refusal(str(error))
        raise RuntimeError(f"on a worker, {type(error).__name__}: {error}") from error
