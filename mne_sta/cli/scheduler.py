"""The connection to a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """Provide a client, or None without an address."""
    if address is None:
        yield None
        return
    from ..core.cluster import Client

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address!r} ({error}). Check the address."
        ) from error
    with client:
        yield client
