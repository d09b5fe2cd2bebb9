"""Runs the same seeded PIM scenarios on FRR and on mcastlab, and lists the differences."""
