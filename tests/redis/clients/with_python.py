"""Uses the server at the URL given through redis-py, by default and in each version of RESP."""

import sys

import redis


def use(client: redis.Redis) -> None:
    assert client.flushall()
    assert [client.sadd("seen", "a", b"\xff"), client.sadd("seen", "a")] == [2, 0]
    assert client.smembers("seen") == {b"a", b"\xff"}
    assert client.smismember("seen", ["a", "b"]) == [1, 0]
    assert client.execute_command("SADDEX", "online", 60, "ada") == 1  # type: ignore[no-untyped-call]

    assert [client.set("job", 1, nx=True, ex=60) for _ in range(2)] == [True, None]
    assert client.mget("job", "nothing") == [b"1", None]

    for transaction in (True, False):
        pipeline = client.pipeline(transaction=transaction)
        pipeline.delete("many")
        for number in range(5000):
            pipeline.sadd("many", number)
        assert pipeline.execute()[1:] == [1] * 5000
    assert len(set(client.sscan_iter("many", count=500))) == 5000
    assert set(client.scan_iter(_type="set")) == {b"seen", b"online", b"many"}

    assert "'keys': 4" in str(client.info())
    assert "smismember" in str(client.command())
    assert client.eval("return {1, ARGV[1]}", 0, "two") == [1, b"two"]


use(redis.Redis.from_url(sys.argv[1]))
for protocol in (2, 3):
    use(redis.Redis.from_url(sys.argv[1], protocol=protocol, client_name="test"))
