"""Has unmodified libraries do their jobs, from many threads, on the server at the URL given."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

import django  # type: ignore[import-untyped]
import limits
import redis
from django.conf import settings  # type: ignore[import-untyped]
from django.core.cache import cache  # type: ignore[import-untyped]
from redis.exceptions import LockNotOwnedError

URL = sys.argv[1]
THREADS = 8
T = TypeVar("T")


def together(job: Callable[[], T], times: int) -> list[T]:
    """Runs the job so many times on each thread. They all start at once."""
    start = threading.Barrier(THREADS)

    def repeat(_: int) -> list[T]:
        start.wait()
        return [job() for _ in range(times)]

    with ThreadPoolExecutor(THREADS) as pool:
        return [
            result for results in pool.map(repeat, range(THREADS)) for result in results
        ]


def lock_excludes(client: redis.Redis) -> None:
    client.set("balance", 0)

    def deposit() -> None:
        with client.lock("account", timeout=60, sleep=0.001) as lock:
            balance = int(str(client.get("balance")))
            assert lock.extend(5) and lock.reacquire() and lock.owned()
            client.set("balance", balance + 1)

    together(deposit, 25)
    assert client.get("balance") == str(THREADS * 25)
    assert not client.exists("account")


def expired_lock_is_not_released_by_its_old_holder(client: redis.Redis) -> None:
    old, new = client.lock("lease", timeout=0.05), client.lock("lease", timeout=60)
    assert old.acquire() and new.acquire(blocking_timeout=60)
    with suppress(LockNotOwnedError):
        old.release()
        raise AssertionError("it released another's lock")
    # The library must also load its script again.
    client.script_flush()
    new.release()
    assert not new.locked()


def limiter_admits_its_limit(strategy: type[limits.strategies.RateLimiter]) -> None:
    storage = limits.storage.RedisStorage(URL)
    limiter, limit = strategy(storage), limits.parse("100/day")
    assert sum(together(lambda: limiter.hit(limit, "ada"), 30)) == 100
    assert limiter.get_window_stats(limit, "ada").remaining == 0
    assert limiter.hit(limit, "bob") and not limiter.test(limit, "ada")
    assert storage.reset() == 2
    assert limiter.hit(limit, "ada")
    limiter.clear(limit, "ada")


def django_caches() -> None:
    backend = {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": f"{URL}/1"}
    settings.configure(CACHES={"default": backend})
    django.setup()

    page = {"body": "x" * 2_000_000, "tags": [1, None]}
    cache.set("page:home", page, timeout=600)
    cache.set_many({"page:a": 1.5, "views": 0, "total": 0})
    assert cache.get_many(["page:home", "page:a", "none"]) == {
        "page:home": page,
        "page:a": 1.5,
    }
    assert cache.touch("page:home", 60) and 0 < cache.ttl("page:home") <= 60
    assert together(lambda: cache.add("winner", 1), 1).count(True) == 1
    assert sorted(together(lambda: cache.incr("views"), 25)) == list(
        range(1, THREADS * 25 + 1)
    )

    def add_to_total() -> None:
        with cache.lock("total-lock", timeout=60, sleep=0.001):
            total = cache.get("total")
            time.sleep(0)
            cache.set("total", total + 1)

    together(add_to_total, 10)
    assert cache.get("total") == THREADS * 10
    with suppress(ValueError):
        cache.incr("none")
        raise AssertionError("it counted from nothing")
    assert cache.delete_pattern("page:*") == 2
    cache.clear()
    assert cache.keys("*") == []


for protocol in (2, 3):
    connection = redis.Redis.from_url(URL, protocol=protocol, decode_responses=True)
    lock_excludes(connection)
    expired_lock_is_not_released_by_its_old_holder(connection)
limiter_admits_its_limit(limits.strategies.FixedWindowRateLimiter)
limiter_admits_its_limit(limits.strategies.SlidingWindowCounterRateLimiter)
django_caches()
assert connection.exists("balance"), "Django cleared another database"
