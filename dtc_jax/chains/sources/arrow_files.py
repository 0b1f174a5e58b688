"""Opens Parquet and Arrow IPC (Feather) files, after checking the sizes that they declare."""

import struct
from collections.abc import Iterator
from typing import Any

from dtc_jax.chains.limits import Budget
from dtc_jax.chains.sources.arrow_tables import read_arrow_table
from dtc_jax.chains.sources.sheet import Sheet
from dtc_jax.core.messages import quote

_PARQUET, _IPC_FILE, _IPC_STREAM, _FEATHER_1 = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff", b"FEA1"


def is_arrow_file(data: bytes) -> bool:
    # A text file could start with the same letters, but has no control character after them.
    is_binary = any(byte < 9 or 13 < byte < 32 for byte in data[:16])
    return is_binary and data.startswith((_PARQUET, _IPC_FILE, _IPC_STREAM, _FEATHER_1))


def read_arrow_file(name: str, data: bytes, budget: Budget) -> Sheet:
    """The table in a file for which `is_arrow_file` is true."""
    if data.startswith(_FEATHER_1):
        raise ValueError("It has version 1 of the Feather format. Save it as version 2 or Parquet.")
    kind = "Parquet" if data.startswith(_PARQUET) else "Arrow"
    try:
        import pyarrow as pa
    except ImportError:
        raise ValueError(
            f'{kind} files need pyarrow. Run `pip install "dtc-jax[parquet]"`.'
        ) from None
    try:
        table = _read_parquet(data, budget) if kind == "Parquet" else _read_ipc(data, budget)
    except (pa.ArrowException, OSError, EOFError, struct.error, UnicodeError) as error:
        raise ValueError(
            f"The {kind} file is damaged, cut short or encrypted: {quote(str(error), 120)}. "
            "Download or save it again."
        ) from None
    return read_arrow_table(name, table, budget)


def _read_parquet(data: bytes, budget: Budget) -> Any:
    """The columns that are not lists. A list is never unpacked."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    metadata = file.metadata
    budget.check("field names", metadata.num_columns)
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(max(group.num_rows, 0) for group in groups))
    budget.check("rows", rows)
    columns = {i: file.schema.column(i) for i in range(metadata.num_columns)}
    columns = {i: column for i, column in columns.items() if not column.max_repetition_level}
    budget.check("cells", rows * len(columns))
    budget.check("unpacked bytes", sum(max(group.total_byte_size, 0) for group in groups))
    # A value of fixed length is copied into every row that refers to it.
    budget.check("unpacked bytes", rows * sum(max(column.length, 0) for column in columns.values()))

    def read(dictionaries: list[int], steps: list[int]) -> Any:
        """The table, from batches of `steps[i]` rows in group i. The metadata may have lied."""
        source = pq.ParquetFile(
            pa.BufferReader(data), metadata=metadata, read_dictionary=dictionaries
        )
        batches, length, size = [], 0, 0
        for i, step in enumerate(steps):
            for batch in source.reader.iter_batches(
                max(step, 1), [i], list(columns), use_threads=False
            ):
                length, size = length + batch.num_rows, size + batch.get_total_buffer_size()
                budget.check("rows", length)
                budget.check("cells", length * len(columns))
                budget.check("unpacked bytes", size)
                batches.append(batch)
        return pa.Table.from_batches(batches) if batches else file.schema_arrow.empty_table()

    text = [i for i, column in columns.items() if column.physical_type == "BYTE_ARRAY"]
    try:
        # Text stays in its dictionary, where its full size can be found without unpacking it.
        return read(text, [group.num_rows for group in groups])
    except (OSError, pa.ArrowNotImplementedError) as error:
        if "implemented" not in str(error):
            raise
    # Text that is stored as differences has no dictionary, and each value may repeat most of the
    # one before. No value is larger than its chunk, so batches of these sizes stay in the limit.
    # Chunks are looked at only here, since pyarrow aborts the process if their metadata is damaged.
    sizes = [sum(abs(group.column(i).total_uncompressed_size) for i in text) for group in groups]
    return read([], [min(budget.remaining("unpacked bytes") // (n + 1), 2**16) for n in sizes])


def _read_ipc(data: bytes, budget: Budget) -> Any:
    import pyarrow as pa

    buffer, is_file = pa.py_buffer(data), data.startswith(_IPC_FILE)
    messages = _file_messages(data) if is_file else pa.ipc.MessageReader.open_stream(buffer)
    rows = size = 0
    for message in messages:
        if message.type in ("record batch", "dictionary"):
            length, unpacked = _batch_size(message)
            rows, size = rows + length * (message.type == "record batch"), size + unpacked
            budget.check("rows", rows)
            budget.check("unpacked bytes", size)
    return (pa.ipc.open_file if is_file else pa.ipc.open_stream)(buffer).read_all()


# pyarrow does not tell how large a compressed batch is until it has unpacked it. The functions
# below read that from the FlatBuffers tables of Arrow's File.fbs and Message.fbs.


def _file_messages(data: bytes) -> Iterator[Any]:
    """The dictionaries and record batches that the footer of an IPC file lists."""
    import pyarrow as pa

    if not data.endswith(_IPC_FILE):
        raise EOFError("The footer is missing")
    footer = data[-10 - _number("<I", data, len(data) - 10) : -10]
    for blocks in (2, 3):  # Footer.dictionaries and Footer.recordBatches
        for offset, _, _ in _structs("<Qqq", footer, _field(footer, _follow(footer, 0), blocks)):
            yield pa.ipc.read_message(pa.py_buffer(data).slice(min(offset, len(data))))


def _batch_size(message: Any) -> tuple[int, int]:
    """The rows of a record batch or a dictionary, and the bytes that it unpacks to."""
    header, body = message.metadata.to_pybytes(), message.body or b""
    batch = _follow(header, _field(header, _follow(header, 0), 2))  # Message.header
    if message.type == "dictionary":
        batch = _follow(header, _field(header, batch, 1))  # DictionaryBatch.data
    length, buffers, compression = (_field(header, batch, i) for i in (0, 2, 3))
    size = len(header)
    for offset, stored in _structs("<QQ", header, buffers):
        # A compressed buffer starts with its unpacked length.
        is_packed = compression and stored and offset < len(body)
        size += max(stored, _number("<q", body, offset) if is_packed else 0)
    return _number("<Q", header, length) if length else 0, size


def _number(layout: str, data: Any, position: int) -> int:
    return struct.unpack_from(layout, data, position)[0]


def _follow(data: bytes, position: int) -> int:
    return position + _number("<I", data, position)


def _field(data: bytes, table: int, number: int) -> int:
    """The position of a table's field, or 0 if the table leaves it out."""
    offsets, entry = table - _number("<i", data, table), 4 + 2 * number
    offset = _number("<H", data, offsets + entry) if entry < _number("<H", data, offsets) else 0
    return table + offset if offset else 0


def _structs(layout: str, data: bytes, field: int) -> Iterator[tuple[int, ...]]:
    """The entries of the vector to which a field points."""
    if field:
        start = _follow(data, field) + 4
        end = start + _number("<I", data, start - 4) * struct.calcsize(layout)
        yield from struct.iter_unpack(layout, data[start:end])
