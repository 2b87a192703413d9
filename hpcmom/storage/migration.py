"""Brings the record of an earlier release's checkpoint up to today's, as it is read."""

from typing import Any


def migrated(record: dict[str, Any], release: str) -> dict[str, Any]:
    """With an entry for each that is newer than the `release` which wrote the record.

    Format 1 always used its case's own method, so nothing overrides that. The snapshots of release
    0.1.0 have no `gas_fraction`. Tables came with format 3.
    """
    record = {"tables": {}} | record
    if release != "0.1.0":
        return record
    solver, run = record["solver"], record["run"]
    newer = {"start_from": None, "functions": None, "first_with_fraction": len(run["snapshots"])}
    return record | {
        "solver": {"method": {}, "sections": {}} | solver,
        "run": newer | run | {"seconds": {"measuring": 0.0} | run["seconds"]},
    }
