from typing import Any

from kmcore._core import Job

__pyx_capi__: dict[str, Any]
_integrand: Any

class Handle:
    address: int
    def __init__(self, job: Job) -> None: ...
