"""Formulas that are built from many values or from an equation: arrays along axes, sorting, and roots."""
