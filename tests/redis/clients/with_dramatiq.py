"""Runs Dramatiq jobs, with the server as both the broker and the store of results."""

import dramatiq
from dramatiq.brokers.redis import RedisBroker
from dramatiq.results import Results
from dramatiq.results.backends.redis import RedisBackend
from redis import Redis
from workers import PATIENCE, URL, worker

broker = RedisBroker(url=URL)  # type: ignore[no-untyped-call]
backend = RedisBackend(url=URL)  # type: ignore[no-untyped-call]
broker.add_middleware(Results(backend=backend, store_results=True))  # type: ignore[no-untyped-call]
dramatiq.set_broker(broker)


@dramatiq.actor
def square(number: int) -> int:
    return number * number


@dramatiq.actor(min_backoff=50)
def fail_at_first() -> int:
    runs = int(str(Redis.from_url(URL).incr("runs")))
    assert runs > 1
    return runs


if __name__ == "__main__":
    jobs = [square.send(number) for number in range(20)]
    jobs += [square.send_with_options(args=(100,), delay=100), fail_at_first.send()]
    with worker("dramatiq", "with_dramatiq", "--processes=1", "--threads=2"):
        results = [job.get_result(block=True, timeout=1000 * PATIENCE) for job in jobs]
        assert results == [number * number for number in range(20)] + [10_000, 2]
        # It returns once every job is acknowledged.
        broker.join("default", timeout=1000 * PATIENCE)
