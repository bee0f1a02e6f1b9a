"""The checks of a site's servers, which ``rebatch doctor`` and the agent share."""

import asyncio
import logging
from collections.abc import Callable, Sequence

from rebatch.adapters.findings import Finding, Verdict
from rebatch.adapters.kafka.checks import check_kafka
from rebatch.adapters.redis_store.checks import check_redis
from rebatch.adapters.settings import Settings

log = logging.getLogger(__name__)

_EVERY_SECONDS = 600
"""A server's settings seldom change, and each check makes many requests."""
_LONGEST_START_SECONDS = 15


async def check_site(settings: Settings) -> list[Finding]:
    kafka, redis = await asyncio.gather(asyncio.to_thread(check_kafka, settings), check_redis(settings))
    return [*kafka, *redis]


class SiteWatch:
    """Checks the servers again and again while the agent runs."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.findings: Sequence[Finding] = ()

    async def run(self, servers_ready: Callable[[], bool]) -> None:
        """Check once the agent has made its topics or cannot, and then every ten minutes and when a server returns."""
        await _wait(_LONGEST_START_SECONDS, servers_ready)
        while True:
            ready = servers_ready()
            try:
                self._note(await check_site(self._settings))
            except Exception:
                log.exception("the servers could not be checked")
            await _wait(_EVERY_SECONDS, lambda was=ready: not was and servers_ready())  # type: ignore[misc]

    def _note(self, findings: Sequence[Finding]) -> None:
        known = {(it.check, it.verdict) for it in self.findings}
        for it in findings:
            if it.verdict in (Verdict.WARNING, Verdict.FAILURE) and (it.check, it.verdict) not in known:
                level = logging.ERROR if it.verdict is Verdict.FAILURE else logging.WARNING
                log.log(level, "check %s: %s. %s", it.check, it.found, it.remedy)
        self.findings = findings


async def _wait(seconds: int, done: Callable[[], bool]) -> None:
    for _ in range(seconds):
        if done():
            return
        await asyncio.sleep(1)
