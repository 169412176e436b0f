"""A backup on disk.

Its first line is `tiie-backup` and the format's number, and its second the SHA-256 of the rest. The
rest is gzip. In it, a line of JSON describes the backup, and each later line is a task's number, a
key and a value of the state topic, with tabs between.
"""

import gzip
import hashlib
import io
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

import orjson

from tiie_service.errors import SetupError
from tiie_service.events.envelope import Fields

FORMAT, SUFFIX, _MAGIC = 1, ".backup", b"tiie-backup "


@dataclass(frozen=True)
class Backup:
    about: Fields
    by_task: list[dict[bytes, bytes]]  # the state


def is_backup(name: str) -> bool:
    if name == "-" or not Path(name).is_file():
        return False
    try:
        with Path(name).open("rb") as file:
            return name.endswith(SUFFIX) or file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False


def write_backup(path: Path, backup: Backup) -> None:
    """Whole or not at all, and for its owner alone to read."""
    with gzip.open(packed := io.BytesIO(), "wb", compresslevel=3) as body:
        body.write(orjson.dumps(backup.about | {"tasks": len(backup.by_task)}) + b"\n")
        for task, records in enumerate(backup.by_task):
            if any(b"\n" in key + value or b"\t" in key for key, value in records.items()):
                raise SetupError(f"the state of task {task} holds a record that is not ours")
            body.writelines(b"%d\t%b\t%b\n" % (task, *each) for each in records.items())
    digest = hashlib.sha256(packed.getbuffer()).hexdigest().encode()
    try:
        _replace(path, b"%b%d\n%b\n" % (_MAGIC, FORMAT, digest), packed.getbuffer())
    except OSError as error:
        raise SetupError(f"cannot write {path}: {error.strerror}") from None


def read_backup(path: Path) -> Backup:
    try:
        head, _, rest = path.read_bytes().partition(b"\n")
    except OSError as error:
        raise SetupError(f"cannot read {path}: {error.strerror}") from None
    number, (digest, _, packed) = head.removeprefix(_MAGIC), rest.partition(b"\n")
    if head.startswith(_MAGIC) and number.isdigit() and int(number) > FORMAT:
        raise SetupError(f"{path} has format {int(number)}, from a newer release: run that release")
    if head != b"%b%d" % (_MAGIC, FORMAT) or hashlib.sha256(packed).hexdigest().encode() != digest:
        raise SetupError(f"{path} is damaged, or is not a backup: its checksum does not match")
    with gzip.open(io.BytesIO(packed)) as body:
        about = orjson.loads(body.readline())
        by_task: list[dict[bytes, bytes]] = [{} for _ in range(about.pop("tasks"))]
        for line in body:
            task, key, value = line[:-1].split(b"\t", 2)
            by_task[int(task)][key] = value
    return Backup(about, by_task)


def _replace(path: Path, *parts: bytes | memoryview) -> None:
    if path.exists() and not path.is_file():
        raise SetupError(f"cannot write {path}: it is not a plain file")
    descriptor, name = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(descriptor)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
    if os.name == "posix":  # the new name must outlast a crash too
        os.fsync(folder := os.open(path.parent, os.O_RDONLY))
        os.close(folder)
