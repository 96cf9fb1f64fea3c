"""What is particular to Dask."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor

from flexauction._errors import FlexauctionError, InputError
from flexauction._extras import require


@contextlib.contextmanager
def connect(address: str) -> Iterator[Executor]:
    """The workers of the scheduler at `address`."""
    distributed = require("distributed", "cluster")
    if not address.strip():
        raise InputError("--scheduler: is empty; give an address such as tcp://HOST:8786")
    try:
        client = distributed.Client(address, set_as_default=False)
    except OSError as error:
        raise FlexauctionError(f"no Dask scheduler answers at {address}") from error
    with client:
        yield client.get_executor(pure=False)
