from typing import Any, final

from ils._arrays import Floats
from ils._matrices import Matrix

__all__ = ["VERSION", "KeptFactor", "available_memory", "keep_factor", "solve", "tls"]

VERSION: str

@final
class KeptFactor:
    @property
    def _columns(self) -> object: ...

def available_memory() -> int | None: ...
def solve(statement: dict[str, object], factor: KeptFactor | None, settings: dict[str, object]) -> dict[str, Any]: ...
def keep_factor(
    statement: dict[str, object], columns: object, settings: dict[str, object]
) -> KeptFactor | dict[str, Any]: ...
def tls(
    a: Matrix, b: Floats, intercept: bool, exact_columns: list[int], settings: dict[str, object]
) -> dict[str, Any]: ...
