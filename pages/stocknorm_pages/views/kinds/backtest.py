"""A backtest gives the tables and totals of a simulation, and is drawn like one."""

from stocknorm_pages.views.kinds.simulation import COLUMNS, picture

__all__ = ["COLUMNS", "picture"]
