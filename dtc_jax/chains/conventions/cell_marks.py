"""Marks that sources add to a cell, as regular expressions."""

#: What is ignored in a number: spaces, quotes, currencies, and the s after a settlement price.
DECORATION = r"[\s'’\"=$€£¥₹₿%元]|USD|EUR|GBP|INR|CHF|JPY|BTC|ETH|Rs\.?|(?<=\d)s$"

#: A whole cell that stands for no value, such as a spreadsheet's error.
BLANK = r"[-–—.?*]*|n[./]?a\.?|nan|nat|null|none|nil|<na>|<empty>|#.*|err:\d+"

#: In an option's name or under `session`, the mark of a quote from the night session.
NIGHT_SESSION = r"盤後|夜盘|夜間|야간|after.?hours"
