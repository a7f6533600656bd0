"""Figures from tables. A new kind of figure is one function, named in `draw.PLOTS`."""
