"""The stack's own members, and how members are joined. docs/stack.md describes them.

Everything here concerns one variable, so `climate` is (site,). results/sequences.md says how constants were chosen.
"""
