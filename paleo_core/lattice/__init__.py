"""Models whose responses are Gaussian Markov random fields on a lattice of climates. docs/lattice.md describes them."""
