"""From the draws of any model to densities of climate, and what is computed from those."""
