"""The first stage of reading: from files, folders and frames to sheets, which are rows of cells.

`loading` walks through what the user passed, and `file_formats` picks the reader for each file.
Each format has a module of its own, but for two that take several steps. JSON is parsed by
`json_text`, searched for tables by `json_tables`, and made into sheets by `json_sheets`. Parquet
and Arrow files are opened by `arrow_files`, and made into sheets by `arrow_tables`.

It may import `cells`, `limits` and `core`.
"""
