"""What the text of one cell means: a header, a number, a date, a type, a symbol or a delta.

It may import `questions`, `conventions`, `core` and `array_types`.
"""
