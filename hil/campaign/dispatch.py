"""Handing runs to a cluster in batches, a few at a time, so that memory does not grow."""

import itertools
import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from functools import partial

from distributed import Client, Future, KilledWorker

from fsw.config.errors import RunError
from hil.campaign.flying import Row, fly_order, fly_orders
from hil.campaign.plan import CampaignPlan
from hil.version import __version__

BATCH_S = 2.0  # long beside Dask's own few milliseconds, and little to lose
MAX_BATCH_RUNS = 200
BATCHES_PER_THREAD = 3
POLL_S = 0.2
CENSUS_S = 2.0
NOTICE_S = 10.0  # without a worker
PATIENCE_S = 900.0


class Dispatcher:
    """Dask itself gives a dead worker's batch to another. One that kills several is split up."""

    def __init__(
        self,
        client: Client,
        plan: CampaignPlan,
        runs: Iterator[int],
        count: int,
        notify: Callable[[str], None],
    ) -> None:
        self._client, self._plan, self._notify = client, plan, notify
        self._runs, self._unsent = runs, count
        self._suspects: deque[int] = deque()
        self._flying: dict[Future, list[int]] = {}
        self._done: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._run_s: float | None = None
        self._threads = 0
        self._counted_at = -CENSUS_S
        self._manned_at = time.monotonic()
        self._has_noticed = False

    @property
    def is_finished(self) -> bool:
        return not (self._unsent or self._suspects or self._flying)

    def poll(self) -> dict[int, Row]:
        """Keep the cluster fed, and return the rows of a batch if one ends within a moment."""
        try:
            self._count_threads()
            self._feed()
            return self._collect(self._done.get(timeout=POLL_S))
        except queue.Empty:
            return {}
        except (CancelledError, OSError):
            raise RunError("the connection to the Dask scheduler was lost.") from None

    def _count_threads(self) -> None:
        now = time.monotonic()
        if self._client.status != "running":
            raise ConnectionError
        if now - self._counted_at < CENSUS_S:
            return
        self._counted_at, self._threads = now, sum(self._client.nthreads().values())
        if self._threads:
            self._manned_at, self._has_noticed = now, False
        elif now - self._manned_at > PATIENCE_S:
            raise RunError(f"the Dask scheduler has had no worker for {PATIENCE_S:g} s.")
        elif now - self._manned_at > NOTICE_S and not self._has_noticed:
            self._has_noticed = True
            self._notify("Waiting for a worker. Start one with `dask worker ADDRESS --nthreads 1`.")

    def _feed(self) -> None:
        window = BATCHES_PER_THREAD * max(self._threads, 1)
        while len(self._flying) < window and (self._unsent or self._suspects):
            if self._suspects:
                batch = [self._suspects.popleft()]
            else:
                # Batches shrink toward the end, so that all workers finish together.
                size = min(
                    BATCH_S / (self._run_s or BATCH_S), self._unsent / window, MAX_BATCH_RUNS
                )
                batch = list(itertools.islice(self._runs, max(int(size), 1)))
                self._unsent -= len(batch)
            task = partial(fly_orders, [self._plan.order(run) for run in batch], __version__)
            future = self._client.submit(task, key=f"fly-{uuid.uuid4().hex}")
            self._flying[future] = batch
            future.add_done_callback(self._done.put)

    def _collect(self, future: Future) -> dict[int, Row]:
        batch = self._flying.pop(future)
        try:
            rows, seconds = future.result()
        except KilledWorker:
            if len(batch) > 1:
                self._suspects.extend(batch)
                return {}
            rows = [fly_order(self._plan.order(batch[0]), "each worker that flew this run died.")]
        except (CancelledError, OSError):
            raise
        except Exception as error:
            raise RunError(
                f"a worker could not fly its runs: {str(error).rstrip('.')}. Each worker needs "
                f"Sunward {__version__} installed."
            ) from None
        else:
            run_s = seconds / len(batch)
            self._run_s = 0.7 * (self._run_s or run_s) + 0.3 * run_s
        finally:
            future.release()
        return {run: row | self._plan.describe(run) for run, row in zip(batch, rows, strict=True)}
