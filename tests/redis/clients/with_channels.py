"""Has a Django Channels worker do a job and tell a group, on each of the two Redis layers."""

import asyncio
from contextlib import suppress

from channels.consumer import AsyncConsumer  # type: ignore[import-untyped]
from channels.layers import get_channel_layer  # type: ignore[import-untyped]
from channels.worker import Worker  # type: ignore[import-untyped]
from django.conf import settings  # type: ignore[import-untyped]
from redis.asyncio import Redis
from workers import PATIENCE, URL

BACKENDS = {"core": "RedisChannelLayer", "pubsub": "RedisPubSubChannelLayer"}

# The worker and its client have a layer each, so nothing passes between them in memory.
settings.configure(
    CHANNEL_LAYERS={
        f"{module} {side}": {
            "BACKEND": f"channels_redis.{module}.{backend}",
            "CONFIG": {"hosts": [URL]},
        }
        for module, backend in BACKENDS.items()
        for side in ("worker", "client")
    }
)


class Squares(AsyncConsumer):  # type: ignore[misc]
    async def square(self, job: dict[str, int]) -> None:
        answer = {"type": "answer", "square": job["number"] ** 2}
        await self.channel_layer.group_send("room", answer)


async def use(module: str) -> None:
    Squares.channel_layer_alias = f"{module} worker"
    layer = get_channel_layer(f"{module} client")
    its_layer = get_channel_layer(f"{module} worker")
    jobs = await its_layer.new_channel()
    worker = asyncio.create_task(Worker(Squares.as_asgi(), [jobs], its_layer).handle())

    members = [await layer.new_channel() for _ in range(2)]
    for member in members:
        await layer.group_add("room", member)
    # This layer does not wait for its subscriptions: three channels' and the group's.
    async with Redis.from_url(URL) as client:
        while module == "pubsub" and len(await client.pubsub_channels()) < 4:
            await asyncio.sleep(0.01)

    for number in range(10):
        await layer.send(jobs, {"type": "square", "number": number})
        for member in members:
            assert (await layer.receive(member))["square"] == number * number
    worker.cancel()
    with suppress(asyncio.CancelledError):
        await worker
    await layer.flush()


for name in BACKENDS:
    asyncio.run(asyncio.wait_for(use(name), PATIENCE))
