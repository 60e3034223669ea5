"""What a notebook shows: figures in one style, sliders, state diagrams, tables and equations.

Captions, headers and cells may hold maths between dollar signs.
"""

from relnb.plots._diagram import diagram
from relnb.plots._figures import error_bars, routes, show, slider, subplots
from relnb.plots._tables import equation, table

__all__ = ["diagram", "equation", "error_bars", "routes", "show", "slider", "subplots", "table"]
