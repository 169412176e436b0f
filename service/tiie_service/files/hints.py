"""What the user has said about a file, by flags or in a profile. It always beats what we infer."""

import datetime as dt
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from tiie_service import text
from tiie_service.errors import SetupError

META = "meta"  # the term for a column that is set aside


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True, slots=True)
class Hints:
    date: dt.date | None = None
    dates: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    rates: Literal["percent", "decimal"] | None = None
    spreads: Literal["percent", "bp", "decimal"] | None = None
    scale: Literal["units", "thousands", "millions"] | None = None
    tenors: Literal["periods", "days", "months", "years"] | None = None
    stub: Literal["first", "last"] | None = None
    positive: Literal["pay", "receive", "buy", "sell"] | None = None
    index: Literal["TIIE28", "FTIIE", "SOFR", "FEDFUNDS", "UDI"] | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # by header or letter, a term
    ignore_titles: bool = False
    no_checks: bool = False
    book: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    history: bool = False


def with_profile(
    path: Path | None, given: Mapping[str, object], columns: Mapping[str, str]
) -> Hints:
    """The flags that were `given` beat the profile's keys."""
    try:
        kept = tomllib.loads(text.decode(path.read_bytes())) if path else {}
        kept = {name.replace("-", "_"): value for name, value in kept.items()}
        if isinstance(kept.get("index"), str):
            kept["index"] = kept["index"].upper()
        merged = {**kept, **given, "columns": {**kept.get("columns", {}), **columns}}
        return TypeAdapter(Hints).validate_python(merged)
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
        raise SetupError(f"{path}: {'; '.join(faults)}") from None
    except (OSError, ValueError, TypeError) as error:
        raise SetupError(f"cannot read the profile {path}: {error}") from None
