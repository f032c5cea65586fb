import signal

from experiments.processes import pool_of


def test_a_worker_may_grow_and_leaves_interrupts_to_its_parent():
    def settings():
        import os

        from loky import process_executor

        limit = process_executor._MAX_MEMORY_LEAK_SIZE
        return limit, signal.getsignal(signal.SIGINT), os.environ["OMP_NUM_THREADS"]

    pool = pool_of(1, {"OMP_NUM_THREADS": "3"})
    try:
        limit, on_interrupt, threads = pool.submit(settings).result()
    finally:
        pool.shutdown(kill_workers=True)
    assert limit > 10**12
    assert (on_interrupt, threads) == (signal.SIG_IGN, "3")
