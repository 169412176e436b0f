"""Outputs as Kafka records, with CloudEvents and Kafka Connect headers."""

from collections.abc import Mapping
from functools import lru_cache
from urllib.parse import quote

from tiie_service.events.envelope import Output
from tiie_service.events.outputs import OUTPUTS
from tiie_service.events.topics import partition_for
from tiie_service.transport.base import Message


@lru_cache(maxsize=65536)
def _subject(kind: str, key: bytes | None) -> bytes:
    return (kind if key is None else f"{kind}/{quote(key, safe='')}").encode()


def message_for(output: Output, prefix: str, partitions: Mapping[str, int]) -> Message:
    topic = OUTPUTS[output.type].topic
    headers = [
        ("ce_specversion", b"1.0"),
        ("ce_id", b"%b/%d" % (_subject(output.type, output.key), output.seq)),
        ("ce_source", f"/{prefix}".encode()),
        ("ce_type", f"tiie.{output.type}".encode()),
        ("ce_time", output.time.encode()),
        ("content-type", b"application/json"),
    ]
    if output.type == "rejected":
        facts = {
            **output.fields["origin"],
            "connector.name": prefix,
            "stage": "VALUE_CONVERTER",
            "exception.class.name": output.fields["reason"],
            "exception.message": output.fields["message"],
        }
        headers += [
            (f"__connect.errors.{name}", str(fact).encode()) for name, fact in facts.items()
        ]
    return Message(
        f"{prefix}.{topic}",
        partition_for(output.key, partitions[topic]),
        output.key,
        output.value,
        headers,
    )
