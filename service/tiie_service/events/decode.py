"""Bytes to events, or to an InputError that names the field and the value."""

import operator
from contextlib import suppress
from functools import reduce
from typing import Annotated, Any

import orjson
from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from tiie_engine import InputError, Product
from tiie_service.events.inputs import (
    ENDING_MODELS,
    MARKET_MODELS,
    TRADE_MODELS,
    Event,
    Quote,
    Trade,
)

MAX_EVENT_BYTES = 64 * 1024

_FRAME, _FRAME_BYTES = b"\0", 5  # Schema Registry puts a zero and a schema's id before the JSON
REASONS = (
    "not_json", "too_large", "unknown_type", "unknown_product", "unknown_instrument",
    "unknown_field", "missing_field", "invalid_field", "out_of_range", "crossed_quote",
    "held_jump", "earlier_day", "far_day", "wrong_day", "no_day", "version_conflict",
    "unknown_trade", "unknown_quote", "not_closed", "wrong_topic",
    "wrong_partition", "limit", "internal_error",
)  # fmt: skip

_REASON_OF = {
    "json_invalid": "not_json",
    "dict_type": "not_json",
    "missing": "missing_field",
    "extra_forbidden": "unknown_field",
    "unexpected_keyword_argument": "unknown_field",
    **dict.fromkeys(
        ("greater_than", "greater_than_equal", "less_than", "less_than_equal"), "out_of_range"
    ),
}


def _union(tag: str, *models: Any) -> Any:
    return Annotated[reduce(operator.or_, models), Field(discriminator=tag)]


INPUT: TypeAdapter[Event] = TypeAdapter(
    _union("type", *MARKET_MODELS, *ENDING_MODELS, _union("product", *TRADE_MODELS.values()))
)
_validate = INPUT.validator.validate_json


def decode(value: bytes | None) -> Event:
    if value is None:
        raise InputError("the record has no value; to remove a trade, send a cancel", "not_json")
    if value[:1] == _FRAME:
        value = value[_FRAME_BYTES:]
    if len(value) > MAX_EVENT_BYTES:
        raise InputError(f"the event is over {MAX_EVENT_BYTES} bytes", "too_large")
    try:
        event: Event = _validate(value)
    except ValidationError as error:
        faults = error.errors(include_url=False)
        raise InputError("; ".join(map(_describe, faults[:3])), _reason(faults[0])) from None
    return event


def checked(value: bytes | None) -> Event:
    """Decode, and make the checks on a quote or a trade that need no state."""
    event = decode(value)
    if isinstance(event, Trade):
        event.terms()
    elif isinstance(event, Quote):
        event.check()
    return event


def what_if_terms(value: bytes | None, where: str) -> Product:
    """A trade that will not be booked needs no `type`, `book` or `trade_id`."""
    try:
        with suppress(ValueError, TypeError):  # `decode` says what is wrong
            named = {"type": "trade", "book": "what-if", "trade_id": "what-if"}
            value = orjson.dumps(named | orjson.loads(value or b""))
        if not isinstance(event := decode(value), Trade):
            raise InputError(f"type: must be trade, got {event.type}", "unknown_type")
        return event.terms()
    except InputError as error:
        raise InputError(f"{where}: {error}", error.reason) from None


def peek(value: bytes | None, field: str) -> str | None:
    """One text field of an event, without validating the rest."""
    if value and value[:1] == _FRAME:
        value = value[_FRAME_BYTES:]
    try:
        found = orjson.loads(value or b"")[field] if len(value or b"") <= MAX_EVENT_BYTES else None
    except (ValueError, TypeError, KeyError):
        return None
    return found if isinstance(found, str) else None


def _reason(fault: ErrorDetails) -> str:
    if fault["type"].startswith("union_tag"):
        return "unknown_product" if fault["loc"] else "unknown_type"
    if fault["type"] == "dict_type" and fault["loc"]:
        return "invalid_field"
    return _REASON_OF.get(fault["type"], "invalid_field")


def _describe(fault: ErrorDetails) -> str:
    kind, where, context = fault["type"], fault["loc"], fault.get("ctx", {})
    if kind.startswith("union_tag"):
        field = "product" if where else "type"
        if "tag" not in context:
            return f"{field}: is missing"
        return f"{field}: {context['tag'][:60]!r} is not one of {context['expected_tags']}"
    if not where:
        return f"not a JSON object: {context.get('error') or _shown(fault['input'])}"
    field = ".".join(map(str, where[2 if where[0] == "trade" else 1 :]))[:100]
    if kind == "missing":
        return f"{field}: is missing"
    if _REASON_OF.get(kind) == "unknown_field":
        return f"{field}: is not a known field (your own data belongs in `meta`)"
    if kind == "string_pattern_mismatch":
        return f"{field}: must hold no control characters, got {_shown(fault['input'])}"
    return f"{field}: {fault['msg'].removeprefix('Input ')}, got {_shown(fault['input'])}"


def _shown(value: object) -> str:
    try:
        return repr(value)[:60]
    except ValueError:  # an integer too long to print
        return "a huge number"
