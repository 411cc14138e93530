"""What the data are called in reports and figures."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tvcm.analysis import checksums
from tvcm.runtime.files import shipped
from tvcm.text import printable

_SYNTHETIC_FILES = (
    "simulation.csv.gz",
    "synthetic_claims_stays.csv.gz",
    "synthetic_ageing.csv.gz",
    "synthetic_biobank.csv.gz",
    "synthetic_dialysis.csv.gz",
)


@dataclass(frozen=True)
class Origin:
    name: str = "a table in memory"
    synthetic: bool = False  # as far as is known: a simulated frame, or a shipped synthetic file under any name

    @classmethod
    def of(cls, visits: object, checksum: Callable[[], str]) -> "Origin":
        if isinstance(visits, str | os.PathLike):
            return cls.of_checksum(Path(visits).name, checksum())
        return cls(synthetic=bool(getattr(visits, "attrs", {}).get("synthetic")))

    @classmethod
    def of_checksum(cls, name: str, checksum: str) -> "Origin":
        return cls(printable(name), checksum in _synthetic_checksums())


@functools.cache
def _synthetic_checksums() -> set[str]:
    return {checksums.of_file(shipped("data") / name) for name in _SYNTHETIC_FILES}
