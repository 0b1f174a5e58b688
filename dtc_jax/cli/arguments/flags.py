"""Declares a flag that takes a value."""

from typing import Any

import typer


def option(metavar: str, text: str, panel: str, **limits: Any) -> Any:
    """A flag with this placeholder for its value, and this help in this panel of the help page."""
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, **limits)
