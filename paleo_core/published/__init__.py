"""The paper's own algorithm, in plain scalar code: the reference for the fast engine."""
