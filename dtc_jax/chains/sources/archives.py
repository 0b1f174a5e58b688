"""Unpacks gzip and zip archives, within the limits on size."""

import gzip
import io
import zipfile
import zlib

from dtc_jax.chains.limits import Budget


def gunzip(data: bytes, budget: Budget) -> bytes:
    """The contents of a gzip file. Unpacking stops as soon as they exceed the limit."""
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(budget.remaining("bytes") + 1)
    except (OSError, EOFError, zlib.error):
        raise ValueError("The archive is damaged.") from None
    budget.spend("bytes", len(data))
    return data


def unzip(data: bytes, budget: Budget) -> dict[str, bytes]:
    """The members of a zip archive, by name. None is read past its declared size."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            budget.spend("unpacked bytes", sum(member.file_size for member in members))
            return {m.filename: archive.open(m).read(m.file_size) for m in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError):
        raise ValueError("The workbook or archive is damaged, or has a password.") from None
