"""Runs Celery jobs, with the server as both the broker and the store of results."""

from celery import Celery, chord
from workers import PATIENCE, URL, worker

app = Celery("with_celery", broker=URL, backend=URL)


@app.task(acks_late=True)
def square(number: int) -> int:
    if number < 0:
        raise ValueError(number)
    return number * number


@app.task
def total(numbers: list[int]) -> int:
    return sum(numbers)


if __name__ == "__main__":
    # The last flag saves the seconds in which a worker looks for others.
    with worker(
        "celery", "--app=with_celery", "worker", "--concurrency=2", "--without-mingle"
    ):
        assert square.delay(7).get(PATIENCE) == 49
        assert square.apply_async((3,), countdown=0.2).get(PATIENCE) == 9
        assert isinstance(square.delay(-1).get(PATIENCE, propagate=False), ValueError)
        squares = chord([square.s(number) for number in range(20)], total.s())
        assert squares.delay().get(PATIENCE) == 2470
        # Remote control is a broadcast.
        assert "pong" in str(app.control.ping(timeout=PATIENCE, limit=1))
