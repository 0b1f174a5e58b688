"""Backward induction over many dates, on a grid of log-prices by a clock's states."""
