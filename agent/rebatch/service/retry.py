"""Waiting for a server that is away."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from rebatch.service.ports import UnavailableError, UntrustedError

log = logging.getLogger(__name__)

_T = TypeVar("_T")

RETRY_SECONDS = 0.2
"""Short against a window, so that a server which is back is soon used."""


async def persist(who: str, action: Callable[[], Awaitable[_T]]) -> _T:
    """Try until it works, and log only the first failure."""
    try:
        return await action()
    except UntrustedError:
        pass  # The rebuild says what is going on.
    except UnavailableError as error:
        log.warning("%s waits: %s", who, error)
    while True:
        await asyncio.sleep(RETRY_SECONDS)
        with suppress(UnavailableError):
            return await action()
