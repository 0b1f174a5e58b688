"""The first stage of reading: from files, folders and frames to sheets, which are rows of cells.

`loading` walks through what the user passed, and `file_formats` picks the reader for each file.
Each format has a module of its own.

It may import `cells`, `limits` and `core`.
"""
