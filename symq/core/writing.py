"""Writing files so that nothing is lost."""

import os
import secrets
import shutil
from pathlib import Path

from symq.core.errors import InputError


def write_atomically(path: Path, content: str | bytes, *, overwrite: bool = True) -> None:
    """Leave either the old file or the whole new one, whatever interrupts."""
    data = content.encode("utf-8") if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".symq-{secrets.token_hex(6)}.tmp")
    try:
        if not overwrite and os.path.lexists(path):
            raise InputError("the file exists already", "choose another name, or remove it first", place=str(path))
        if path.exists() and not path.is_file() and not path.is_dir():  # a pipe or a device is not replaced
            path.write_bytes(data)
            return
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        cure = "name a file in a folder that exists and that you may write to"
        raise InputError(f"cannot write the file: {error.strerror}", cure, place=str(path)) from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()
