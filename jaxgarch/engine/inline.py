"""A CPU device whose programs run on the thread that calls them.

JAX's own hands each call to another thread. We always wait for the answer, and the two wake-ups
take a sixth of a plain fit. JAX's setting for this would hold for the user's code too, and is read
only as JAX starts, so we keep a client of our own.
"""

from __future__ import annotations

import threading
from functools import cache

from jax import Device

_making = threading.Lock()  # a program can take arrays only from the client that loaded it


@cache
def _own() -> Device | None:
    try:
        from jaxlib.xla_client import make_cpu_client

        client = make_cpu_client(asynchronous=False, num_devices=1)
        return client.local_devices()[0]  # type: ignore[attr-defined]
    except Exception:  # JAX does not promise this function, and without it calls are only slower
        return None


def inline(cpu: Device) -> Device:
    """The device that stands in for this one of JAX's, or that one itself."""
    with _making:
        return _own() or cpu
