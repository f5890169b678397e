"""Runs RQ jobs."""

from redis import Redis
from rq import Queue, Retry, Worker
from rq.job import Job
from rq.results import Result
from workers import PATIENCE, URL, worker


def fail_at_first() -> int:
    runs = int(str(Redis.from_url(URL).incr("runs")))
    assert runs > 1
    return runs


def result(job: Job) -> Result:
    """Blocks on the job's stream of results."""
    latest = job.latest_result(timeout=PATIENCE)
    assert latest is not None
    return latest


if __name__ == "__main__":
    queue = Queue(connection=Redis.from_url(URL))
    with worker("rq.cli", "worker", f"--url={URL}"):
        first = queue.enqueue("math.factorial", 5)
        failing = queue.enqueue("math.factorial", -1)
        flaky = queue.enqueue("with_rq.fail_at_first", retry=Retry(max=1))
        last = queue.enqueue("math.gcd", 12, 18, depends_on=[first, flaky])

        assert result(last).return_value == 6
        assert result(first).return_value == 120
        assert result(flaky).return_value == 2
        assert "ValueError" in str(result(failing).exc_string)
        assert queue.failed_job_registry.get_job_ids() == [failing.id]
        assert (queue.count, queue.finished_job_registry.count) == (0, 3)
        assert len(Worker.all(queue=queue)) == 1
