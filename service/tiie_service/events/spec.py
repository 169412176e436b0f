"""The AsyncAPI document and JSON Schemas, made from the event models.

Run as a module with a folder's name to write them there.
"""

import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import orjson
from pydantic import BaseModel

from tiie_service.events.inputs import ENDING_MODELS, MARKET_MODELS, TRADE_MODELS, type_of
from tiie_service.events.outputs import OUTPUTS

_DRAFT_7 = "http://json-schema.org/draft-07/schema#"  # the one that AsyncAPI builds on
_KEYS = {
    "quotes": "anything",
    "curves": "the curve or the series",
    "rejected": "as received",
    "risk": "the book or the account",
}
_CLOUD_EVENTS = ("ce_specversion", "ce_id", "ce_source", "ce_type", "ce_time", "content-type")
_CONNECT = (
    "topic",
    "partition",
    "offset",
    "connector.name",
    "stage",
    "exception.class.name",
    "exception.message",
)

# name: (model, topic)
MESSAGES: dict[str, tuple[type[BaseModel], str]] = {
    **{type_of(model): (model, "quotes") for model in MARKET_MODELS},
    **{f"trade_{product}": (model, "trades") for product, model in TRADE_MODELS.items()},
    **{type_of(model): (model, "trades") for model in ENDING_MODELS},
    # The input `close` has the plain name.
    **{
        "close_result" if kind == "close" else kind: (output.model, output.topic)
        for kind, output in OUTPUTS.items()
    },
}


def _inlined(node: Any, definitions: dict[str, Any]) -> Any:
    """Without references, which would point elsewhere once inside the AsyncAPI document."""
    if isinstance(node, list):
        return [_inlined(each, definitions) for each in node]
    if not isinstance(node, dict):
        return node
    target = definitions[node["$ref"].rsplit("/", 1)[1]] if "$ref" in node else {}
    return {
        key: _inlined(value, definitions)
        for key, value in (target | node).items()
        if key not in ("$ref", "$defs", "title")
    }


def _schema(model: type[BaseModel]) -> dict[str, Any]:
    schema = model.model_json_schema()
    inlined: dict[str, Any] = _inlined(schema, schema.get("$defs", {}))
    return inlined


def _message(name: str, model: type[BaseModel], topic: str) -> dict[str, Any]:
    message = {
        "name": name,
        "description": model.__doc__,
        "payload": _schema(model),
        "bindings": {
            "kafka": {"key": {"type": "string", "description": _KEYS.get(topic, "the book")}}
        },
    }
    if topic not in ("quotes", "trades"):
        names = [
            *_CLOUD_EVENTS,
            *(f"__connect.errors.{each}" for each in _CONNECT if topic == "rejected"),
        ]
        message["headers"] = {
            "type": "object",
            "properties": {each: {"type": "string"} for each in names},
            "required": names,
        }
    return message


def _asyncapi() -> dict[str, Any]:
    topics = dict.fromkeys(topic for _, topic in MESSAGES.values())
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "tiie-reval",
            "version": version("tiie-reval"),
            "description": (
                "Rates are in percent and money is in pesos. Read with "
                "isolation.level=read_committed."
            ),
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {
            topic: {
                "address": f"{{prefix}}.{topic}",
                "parameters": {"prefix": {"default": "tiie"}},
                "messages": {
                    name: {"$ref": f"#/components/messages/{name}"}
                    for name, (_, on) in MESSAGES.items()
                    if on == topic
                },
            }
            for topic in topics
        },
        "operations": {
            topic: {
                "action": "receive" if topic in ("quotes", "trades") else "send",
                "channel": {"$ref": f"#/channels/{topic}"},
            }
            for topic in topics
        },
        "components": {
            "messages": {name: _message(name, *rest) for name, rest in MESSAGES.items()}
        },
    }


def documents() -> dict[str, bytes]:
    made = {
        f"{name}.schema.json": {"$schema": _DRAFT_7, "title": name, **_schema(model)}
        for name, (model, _) in MESSAGES.items()
    }
    options = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE
    return {
        name: orjson.dumps(document, option=options)
        for name, document in (made | {"asyncapi.json": _asyncapi()}).items()
    }


if __name__ == "__main__":
    for file, content in documents().items():
        (Path(sys.argv[1]) / file).write_bytes(content)
