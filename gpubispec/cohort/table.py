"""The feature table on disk: written a trial at a time from the store, and read back."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gpubispec._checks import InputError
from gpubispec._files import csv_text, read_csv, require_known_format
from gpubispec.cohort.extraction import Extraction
from gpubispec.cohort.store import PieceFeatures, Store
from gpubispec.recordings.channels import channel_key
from gpubispec.recordings.manifest import Trial

TRIAL_COLUMNS = ("path", "subject", "group", "label", "trial")
KEY_COLUMNS = ("row", *TRIAL_COLUMNS, "epoch", "onset", "channel", "band")
TABLE_SUFFIXES = (".parquet", ".csv")

_METADATA_KEY = "gpubispec"
_ROWS_AT_ONCE = 2**16
_MUCH_CLIPPING = 0.05

Metadata = dict[str, Any]


def sidecar_of(path: Path) -> Path:
    """Return the file that holds the metadata of a CSV table, which has no place for it."""
    return path.with_name(f"{path.name}.json")


def some_rows(rows: Sequence[int]) -> str:
    """Return manifest rows as "row 3" or "rows 0, 1, 2, 3, 4 and 12 more"."""
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}"


def note_text(entry: Metadata) -> str:
    """Return one of a table's notes, after the rows that it concerns."""
    return f"Manifest {some_rows(entry['rows'])}: {entry['note']}" if entry["rows"] else str(entry["note"])


class _Census:
    """What a user should know about the trials in a table."""

    def __init__(self) -> None:
        self.counts = dict.fromkeys(("trials", "rows", "rows_with_nan", "rejected_epochs"), 0)
        self.spellings: dict[str, str] = {}  # the first of each channel
        self.rows_by_note: dict[str, list[int]] = defaultdict(list)
        self.rows_by_channels: dict[frozenset[str], list[int]] = defaultdict(list)
        self.rates: set[float] = set()

    def admit(self, trial: Trial, features: PieceFeatures, threshold: float) -> list[str]:
        """Count a trial, and return its channels as the table spells them."""
        channels = [self.spellings.setdefault(channel_key(name), name) for name in features.channels]
        kept = features.values[~features.rejected]
        self.counts["trials"] += bool(len(kept))
        self.counts["rows"] += kept[..., 0].size
        self.counts["rows_with_nan"] += int(np.isnan(kept).any(axis=-1).sum())
        self.counts["rejected_epochs"] += int(features.rejected.sum())
        self.rows_by_channels[frozenset(channels)].append(trial.row)
        self.rates.add(features.rate)
        notes = dict.fromkeys(features.notes)
        if features.clipped > _MUCH_CLIPPING * features.samples:
            notes[
                f"Clipping at ±{threshold:g} µV changed more than {_MUCH_CLIPPING:.0%} of the samples, which itself "
                "makes a bispectrum. Check the unit, or use --artifacts none or reject."
            ] = None
        if features.rejected.all():
            notes[f"Every epoch passes ±{threshold:g} µV and was rejected."] = None
        for note in notes:
            self.rows_by_note[note].append(trial.row)
        return channels

    def completed(self, metadata: Metadata) -> Metadata:
        """Return `metadata` with the counts, and with notes that each name the manifest rows concerned."""
        for channels, rows in self.rows_by_channels.items():
            if lacking := [name for name in self.spellings.values() if name not in channels]:
                self.rows_by_note[f"Channels that other recordings have are missing: {', '.join(lacking)}."] += rows
        notes = [*metadata["notes"], *({"note": note, "rows": rows} for note, rows in self.rows_by_note.items())]
        if len(self.rates) > 1:
            rates = ", ".join(f"{rate:g}" for rate in sorted(self.rates))
            note = (
                f"The recordings have different rates ({rates} Hz), so their features do not compare. Use --resample."
            )
            notes.append({"note": note, "rows": []})
        if count := self.counts["rows_with_nan"]:
            note = f"{count} of {self.counts['rows']} rows have NaN features: their epochs are flat or not finite."
            notes.append({"note": note, "rows": []})
        rate = next(iter(self.rates)) if len(self.rates) == 1 else None
        return metadata | {"counts": self.counts, "notes": notes, "rate": rate}


def write_table(
    trials: Sequence[tuple[Trial, Sequence[str]]], extraction: Extraction, store: Store, path: Path, metadata: Metadata
) -> Metadata:
    """Write the table of `trials`, each with the keys of its pieces, and return its completed metadata."""
    census = _Census()

    def chunks() -> Iterator[pa.Table]:
        for trial, keys in trials:
            features = _joined([store.load(key) for key in keys])
            channels = census.admit(trial, features, extraction.preprocessing.threshold)
            yield from _rows(trial, features, channels, extraction)
        if not census.counts["rows"]:
            raise InputError(
                f"Every epoch passes ±{extraction.preprocessing.threshold:g} µV and was rejected. "
                "Check the unit, raise the threshold, or use --artifacts none."
            )

    groups = _row_groups(chunks())
    first = next(groups)
    if path.suffix.lower() == ".csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            file.write(csv_text(first.to_pandas()))
            file.writelines(csv_text(group.to_pandas(), header=False) for group in groups)
        metadata = census.completed(metadata)
        sidecar_of(path).write_text(json.dumps(metadata, indent=2))
    else:
        with path.open("wb") as binary, pq.ParquetWriter(binary, first.schema) as writer:
            writer.write_table(first)
            for group in groups:
                writer.write_table(group)
            metadata = census.completed(metadata)
            writer.add_key_value_metadata({_METADATA_KEY: json.dumps(metadata)})
    return metadata


def _joined(parts: Sequence[PieceFeatures]) -> PieceFeatures:
    return PieceFeatures(
        values=np.concatenate([part.values for part in parts], axis=1),
        onsets=parts[0].onsets,
        rejected=np.any([part.rejected for part in parts], axis=0),
        channels=[name for part in parts for name in part.channels],
        rate=parts[0].rate,
        clipped=sum(part.clipped for part in parts),
        samples=sum(part.samples for part in parts),
        notes=[note for part in parts for note in part.notes],
    )


def _rows(trial: Trial, features: PieceFeatures, channels: list[str], extraction: Extraction) -> Iterator[pa.Table]:
    kept, bands = np.flatnonzero(~features.rejected), [band.name for band in extraction.bands]
    step = max(1, _ROWS_AT_ONCE // (len(channels) * len(bands)))
    for start in range(0, len(kept), step):
        epochs = kept[start : start + step]
        place, channel, band = np.indices((len(epochs), len(channels), len(bands))).reshape(3, -1)
        values = features.values[epochs].reshape(len(place), -1)
        yield pa.table(
            {"row": pa.repeat(trial.row, len(place))}
            | {name: pa.repeat(getattr(trial, name), len(place)) for name in TRIAL_COLUMNS}
            | {"epoch": epochs[place].astype(np.int64), "onset": features.onsets[epochs[place]]}
            | {"channel": pa.array(channels).take(channel), "band": pa.array(bands).take(band)}
            | dict(zip(extraction.columns, np.ascontiguousarray(values.T), strict=True))
            | {name: pa.repeat(text, len(place)) for name, text in trial.extra}
        )


def _row_groups(chunks: Iterable[pa.Table]) -> Iterator[pa.Table]:
    waiting, rows = [], 0
    for chunk in chunks:
        waiting.append(chunk)
        rows += len(chunk)
        if rows >= _ROWS_AT_ONCE:
            yield pa.concat_tables(waiting)
            waiting, rows = [], 0
    if waiting:
        yield pa.concat_tables(waiting)


def read_table(path: Path, metadata_only: bool = False) -> tuple[pd.DataFrame, Metadata]:
    """Return a stored table and its metadata, which is empty if another program has saved the table.

    With `metadata_only`, a Parquet file's columns are not read.
    """
    if path.suffix.lower() not in TABLE_SUFFIXES or not path.is_file():
        raise InputError(f"{path} is not a .parquet or .csv file. Make a feature table with `gpubispec extract`.")
    try:
        table, metadata = _read_csv(path) if path.suffix.lower() == ".csv" else _read_parquet(path, metadata_only)
    except ValueError as error:
        raise InputError(f"{path} cannot be read as a feature table: {error}") from None
    if metadata:
        require_known_format(path, metadata.get("format_version"))
        table.attrs[_METADATA_KEY] = json.dumps(metadata)  # as text, since pandas copies it at every step
    return table, metadata


def metadata_of(table: pd.DataFrame) -> Metadata:
    """Return the metadata that a table from `read_table` carries, or an empty one."""
    metadata: Metadata = json.loads(table.attrs.get(_METADATA_KEY, "{}"))
    return metadata


def _read_parquet(path: Path, metadata_only: bool) -> tuple[pd.DataFrame, Metadata]:
    with path.open("rb") as file:
        stored = (pq.read_metadata(file).metadata or {}).get(_METADATA_KEY.encode(), "{}")
        table = pd.read_parquet(file, columns=[] if metadata_only else None)
    return table, json.loads(stored) or metadata_of(table)


def _read_csv(path: Path) -> tuple[pd.DataFrame, Metadata]:
    metadata = json.loads(sidecar_of(path).read_text()) if sidecar_of(path).exists() else {}
    return read_csv(path, [*TRIAL_COLUMNS, "channel", "band", *metadata.get("carried_columns", [])]), metadata
