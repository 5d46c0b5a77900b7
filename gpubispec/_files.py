"""Write files whole or not at all, and keep users' text from becoming spreadsheet formulas."""

import hashlib
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from gpubispec._checks import InputError

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1  # of feature tables, result folders and study files
PARTIAL_SUFFIX = ".gpubispec-partial"

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once the block has ended without an error."""
    temporary = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        if error.filename in (None, str(temporary)):  # a full disk names no file
            error.filename, error.filename2 = str(path), None
        raise
    finally:
        temporary.unlink(missing_ok=True)


def digest_of(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def as_inert_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def from_inert_text(cell: str) -> str:
    """Undo `as_inert_text`."""
    return cell[1:] if cell.startswith("'") and as_inert_text(cell[1:]) == cell else cell


def csv_text(table: "pd.DataFrame", header: bool = True) -> str:
    """Return `table` as CSV with no index, in which text stays text."""
    inert = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        inert[column] = table[column].astype(object).map(as_inert_text)
    inert.columns = table.columns.map(as_inert_text)
    return inert.to_csv(index=False, header=header, lineterminator="\n")


def read_csv(path: Path, text_columns: Sequence[str]) -> "pd.DataFrame":
    """Return the table that `csv_text` wrote: floats to the last bit, and `text_columns` as they were typed."""
    import pyarrow as pa
    from pyarrow import csv

    types = csv.ConvertOptions(column_types=dict.fromkeys(text_columns, pa.string()), null_values=[""])
    with path.open("rb") as file:
        stored = csv.read_csv(file, parse_options=csv.ParseOptions(newlines_in_values=True), convert_options=types)
    table: pd.DataFrame = stored.to_pandas()
    for column, kind in zip(stored.column_names, stored.schema.types, strict=True):
        if column in text_columns:
            table[column] = table[column].map({cell: from_inert_text(cell) for cell in table[column].unique()})
        elif kind == pa.null():
            table[column] = table[column].astype(float)
    return table.rename(columns=from_inert_text)


def write_text(path: Path, text: str) -> None:
    """Write `text` to `path` as UTF-8, whole or not at all."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())


def require_known_format(path: Path, version: object) -> None:
    """Refuse a stored file that a later gpubispec has written."""
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this gpubispec reads version {FORMAT_VERSION}. Upgrade it."
        )
