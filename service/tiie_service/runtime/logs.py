"""One JSON object a line on stderr."""

import logging
import sys

import orjson

from tiie_service.events.envelope import timestamp_text

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": timestamp_text(record.created),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **{name: value for name, value in vars(record).items() if name not in _BUILT_IN},
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return orjson.dumps(entry, default=str).decode()


class _Once(logging.Filter):
    """aiokafka repeats a complaint many times a second while a broker is down."""

    def __init__(self) -> None:
        super().__init__()
        self._last: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith(("aiokafka", "asyncio")):
            return True
        place = (record.pathname, record.lineno)
        if record.created - self._last.get(place, 0) < 10:
            return False
        self._last[place] = record.created
        return True


def start_logging(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    handler.addFilter(_Once())
    logging.basicConfig(level=level, handlers=[handler], force=True)
    # Below this level aiokafka prints whole requests, and the SASL ones hold the password.
    for library in ("aiokafka", "asyncio"):
        logging.getLogger(library).setLevel(max(logging.WARNING, logging.getLogger().level))
