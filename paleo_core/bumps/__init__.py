"""Models whose responses are sums of Gaussian bumps (`zim`, `dm`, `unimodal`), and their fast engine."""
