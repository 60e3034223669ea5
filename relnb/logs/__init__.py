"""Records of failures and repairs, from files as people save them or from DataFrames."""

from relnb.logs._durations import read_cycles, read_lives
from relnb.logs._outages import read_outages
from relnb.logs._record import Cycles
from relnb.logs._states import read_states

__all__ = ["Cycles", "read_cycles", "read_lives", "read_outages", "read_states"]
