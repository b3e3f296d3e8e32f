"""Skill, diagnostics and checks of samples, computed from densities."""
