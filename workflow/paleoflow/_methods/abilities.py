"""What a method can do."""

from typing import NamedTuple


class Abilities(NamedTuple):
    """What a method can do. The help, the defaults of `compare`, the report and the conformance tests follow it."""

    # It has a model of the counts, which gives response curves, replicated counts and misfits.
    counts: bool = False
    # Its draws come from Markov chains, which have traces and may not converge.
    chains: bool = False
    # It can predict a site from the fit to all sites. If not, sites are held out in `folds`.
    leaves_out: bool = False
    # It does so by taking the site out of a normal approximation, and not by importance weights.
    downdates: bool = False
    folds: int = 10
    # It is a classical method. Those fit so quickly that a task makes several fits, and saves none of them.
    classical: bool = False
    # Its densities need widening by τ. One that fits an error law to held-out sites of its own has done that.
    tempered: bool = True
    # A dated core is smoothed unasked. The published methods give their own numbers, as their users expect.
    smoothed: bool = False
    # It is one of the paper's models, whose validation opens with the paper's test of adequacy.
    papers: bool = False
    # Where the variables share one grid, three would make it too coarse.
    most_variables: int | None = None
    engines: tuple[str, ...] = ("fast",)
    # Whether the help names it, and whether `compare` runs it unless told.
    offered: bool = False
    compared: bool = False

    def takes(self, variables: int) -> bool:
        return variables <= (self.most_variables or variables)
