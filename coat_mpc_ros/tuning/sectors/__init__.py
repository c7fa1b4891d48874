"""The model of method `coat` for weights that belong to a sector. docs/algorithm.md states it.

k  sectors      d  weights      n  trials      m  points      h  hyperparameter draws
"""
