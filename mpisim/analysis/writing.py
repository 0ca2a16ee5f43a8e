"""Tables as text for the terminal, and as CSV."""

import csv
import math
from pathlib import Path
from typing import Any

import pandas as pd

from mpisim.errors import InputError

_MOST_ROWS = 400


def with_error(value: float, err: float) -> str:
    """`0.4213(57)`: the error in the last digits. `~0.42` has an unknown error, and must not pass for exact."""
    if not math.isfinite(err):
        return f"~{value:.4g}"
    if err <= max(1e-12 * abs(value), 1e-15):
        return f"{value:.6g}"
    decimals = max(0, 1 - math.floor(math.log10(err)))
    return (
        f"{value:.{decimals}f}({err:.{decimals}f})" if err >= 1 else f"{value:.{decimals}f}({err * 10**decimals:.0f})"
    )


def _cell(row: Any, name: str) -> str:
    value = row[name]
    if pd.isna(value):
        low = row.get(f"{name}_low", math.nan)
        return f">{low:.4g}" if low > 0 else "-"
    if f"{name}_err" in row:
        return with_error(value, row[f"{name}_err"])
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.7g}" if isinstance(value, float) else "".join(c if c.isprintable() else "?" for c in str(value))


def _block(table: pd.DataFrame, names: list[str]) -> str:
    rows = [{name: _cell(row, name) for name in names} for row in table.head(_MOST_ROWS).to_dict("records")]
    more = f"\n... and {len(table) - _MOST_ROWS} more rows; use --csv or --where" if len(table) > _MOST_ROWS else ""
    return str(pd.DataFrame(rows).to_string(index=False)) + more


def as_text(table: pd.DataFrame) -> str:
    if "topics" in table.attrs:
        blocks = [
            f"{topic}\n{_block(table, table.attrs['keys'] + names)}" for topic, names in table.attrs["topics"].items()
        ]
    else:
        companions = {f"{name}_{part}" for name in table for part in ("err", "low", "high")}
        blocks = [_block(table, [name for name in table if name not in companions])] if len(table) else []
    return "\n\n".join(filter(None, [*blocks, "\n".join(table.attrs.get("notes", ()))]))


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text is quoted, so that the phase `01` is told from the number 1. What is unknown is left empty."""
    if path.suffix.lower() in (".h5", ".yaml", ".yml"):
        raise InputError(f"--csv {path}: that would replace a result or a config; give it a name ending in .csv")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        table.map(_inert).rename(columns=_inert).to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
