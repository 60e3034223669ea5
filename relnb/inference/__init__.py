"""Confidence intervals from observed durations: for availability, and for any measure."""

from relnb.inference._availability import availability_interval
from relnb.inference._interval import Interval
from relnb.inference._measures import measure_interval

__all__ = ["Interval", "availability_interval", "measure_interval"]
