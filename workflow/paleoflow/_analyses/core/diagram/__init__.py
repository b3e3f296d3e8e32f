"""The stratigraphic diagrams."""
