"""Graphs: finite networks, their generators and files, and ensembles of infinite ones."""
