"""How a file is read, without a fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from bayesalt.base.errors import DataError, Notice
from bayesalt.base.progress import Progress
from bayesalt.base.reading import Reading
from bayesalt.job.job import Job
from bayesalt.report.tables_read import reading_text
from bayesalt.spec.data import Data
from bayesalt.tasks.models import build_model
from bayesalt.tasks.sources import example_model, load_data


@dataclass(frozen=True)
class DataAsRead:
    """The data, and the record of how they were read."""

    data: Data
    reading: Reading

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.reading.warnings

    def __str__(self) -> str:
        return reading_text(self.reading, self.data)

    def to_dict(self) -> dict[str, Any]:
        """As the command prints it under `--json`."""
        data = self.data
        seen = {"failures": data.failures} if data.value is None else {"readings": int(data.count.sum())}
        warnings = [each.to_dict() for each in self.warnings]
        return {"units": data.units, **seen, "reading": self.reading.to_dict(), "warnings": warnings}

    def _identity(self) -> dict[str, Any]:
        return {"kind": "reading"}


def answer(job: Job, progress: Progress) -> DataAsRead:
    data = load_data(job, build_model(job, example_model(job)))
    if data.reading is None:
        raise DataError(f"{job.data} keeps no record of how its data were read. Give the data file itself.")
    return DataAsRead(data, data.reading)
