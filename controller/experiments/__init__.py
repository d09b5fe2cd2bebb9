"""Experiments: the five papers' evaluations and users' sweeps. See docs/experiments.md.

An `Experiment` (model) is a list of independent tasks and a function that makes a report of their
rows. `runner` hands the tasks to any `concurrent.futures.Executor` and keeps a `journal` of those
that are done; `results` writes the folder. `studies` offers `compare` and `sweep` to Python.
"""
