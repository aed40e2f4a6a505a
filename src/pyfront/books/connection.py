"""Connect to a Dask scheduler, or say in one line why not."""

import asyncio
import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import distributed

from pyfront.books.errors import ClusterError
from pyfront.tables.errors import first_line

CONNECT_SECONDS = 5


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client that leaves the process's default scheduler as it was."""
    with ExitStack() as stack:
        # Dask logs each retry and lost connection at length; what ends the job is said in one line.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")
        warnings.filterwarnings("ignore", category=distributed.versions.VersionMismatchWarning)
        try:
            # A client that fails to start hangs as it is collected, so the address is tried without one.
            with ThreadPoolExecutor(1) as thread:  # the caller may have an event loop of its own
                thread.submit(asyncio.run, _check_scheduler(address)).result()
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # whatever answers at the address decides which
            raise ClusterError(f"cannot connect to a Dask scheduler at {address}: {_reason(error)}") from None
        stack.callback(_close, client)
        yield client


async def _check_scheduler(address: str) -> None:
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, timeout=CONNECT_SECONDS, connection_args=security) as peer:
        identity = await asyncio.wait_for(peer.identity(), CONNECT_SECONDS)
    if "workers" not in identity:
        raise ValueError(f"that is a {identity['type']}")


def _reason(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"no answer in {CONNECT_SECONDS} s"
    # Another protocol's first bytes are taken for the length of a message.
    return "something else answers there" if isinstance(error, MemoryError) else first_line(error)


def _close(client: Any) -> None:
    with suppress(OSError):
        client.close()
