"""Lots: units from one wafer or batch share a random effect on the speed of their clock."""
