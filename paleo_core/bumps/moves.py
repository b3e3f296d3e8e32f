"""Metropolis moves of one taxon's atoms that need no gradient."""

import math

from numpy.random import Generator

from paleo_core.bumps.atoms import (
    HALF_LOG_TWO_PI,
    Prior,
    atom_columns,
    draw_from_base,
    free_columns,
    log_base_constant,
    natural_step,
)
from paleo_core.bumps.taxon import (
    CURRENT,
    DISTINCT,
    HOME,
    LOG_LIKELIHOOD,
    POWER,
    RANGE,
    TRIAL,
    Taxon,
    begin_trial,
    copy_to_free_slot,
    evaluate,
    keep_trial,
    list_distinct,
    log_prior,
    redirect,
    refresh,
)
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, step
from paleo_core.numerics.special import accept

_WIDENING = 2.0


@step
def _decide(taxon: Taxon, prior: Prior, log_rest: float, rng: Generator) -> bool:
    """Accept or refuse the trial. `log_rest` is the part of the ratio that is not likelihood."""
    value = evaluate(taxon, prior, TRIAL)
    accepted = accept(taxon.numbers[POWER] * (value - taxon.numbers[LOG_LIKELIHOOD]) + log_rest, rng)
    if accepted:
        keep_trial(taxon, prior, value)
    return accepted


@inline
def _other_atom(j: int, prior: Prior, rng: Generator) -> int:
    other = int(rng.random() * (prior.components - 1))
    return other + (other >= j)


@inline
def _weight(taxon: Taxon, prior: Prior, slot: int) -> int:
    weight = 0
    for j in range(prior.components):
        weight += taxon.slots[CURRENT, j] == slot
    return weight


@inline
def _log_excess(taxon: Taxon, prior: Prior, slot: int) -> float:
    """How much more often `urn_move` proposes an atom than G₀ would."""
    dims, squares = len(prior.optimum_mean), 0.0
    for a in range(dims):
        white = 0.0
        for b in range(a + 1):
            white += taxon.whiteners[slot, a, b] * (taxon.atoms[slot, b] - prior.optimum_mean[b])
        squares += white * white
    wide = 0.5 * squares * (1 - _WIDENING**-2) - dims * math.log(_WIDENING)
    return max(wide, 0.0) + math.log(0.5 + 0.5 * math.exp(-abs(wide)))


@step
def urn_move(taxon: Taxon, prior: Prior, j: int, rng: Generator) -> None:
    """Propose atom j from the Pólya urn (equation S7), which cancels its prior.

    Half of the new atoms come from a wider G₀, since a rare taxon keeps its atoms far from the data.
    """
    begin_trial(taxon, prior)
    old, log_rest = taxon.slots[CURRENT, j], 0.0
    if rng.random() * (prior.concentration + prior.components - 1) < prior.concentration:
        slot, widening = copy_to_free_slot(taxon, old), _WIDENING if rng.random() < 0.5 else 1.0
        draw_from_base(taxon.atoms[slot], prior, taxon.whiteners[slot], rng)
        for a in range(len(prior.optimum_mean)):
            taxon.atoms[slot, a] += (widening - 1) * (taxon.atoms[slot, a] - prior.optimum_mean[a])
        refresh(taxon, prior, slot)
        log_rest = -_log_excess(taxon, prior, slot)
    else:
        slot = taxon.slots[CURRENT, _other_atom(j, prior, rng)]
    if slot != old:
        taxon.slots[TRIAL, j] = slot
        log_rest += _log_excess(taxon, prior, old) if _weight(taxon, prior, old) == 1 else 0.0
        _decide(taxon, prior, log_rest, rng)


@step
def walk_atom(taxon: Taxon, prior: Prior, old: int, scale: float, rng: Generator) -> bool:
    """A random walk of one distinct atom, with those tied to it."""
    begin_trial(taxon, prior)
    new = copy_to_free_slot(taxon, old)
    # The data pin some atoms far more tightly than others, so the step size is itself random.
    scale *= math.exp(0.7 * rng.standard_normal()) / _weight(taxon, prior, old)
    for column in range(atom_columns(prior)):
        taxon.atoms[new, column] += scale * natural_step(prior, column) * rng.standard_normal()
    redirect(taxon, prior, old, new)
    return refresh(taxon, prior, new) and _decide(taxon, prior, taxon.log_bases[new] - taxon.log_bases[old], rng)


@step
def reflect(taxon: Taxon, prior: Prior, rng: Generator) -> None:
    """Mirror one atom's group about the prior mean.

    A rare taxon parks its atoms far outside the data, on either side, and no walk crosses between.
    """
    begin_trial(taxon, prior)
    old = taxon.slots[CURRENT, int(rng.random() * prior.components)]
    new = copy_to_free_slot(taxon, old)
    for a in range(len(prior.optimum_mean)):
        noise = 0.2 * natural_step(prior, a) * rng.standard_normal()
        taxon.atoms[new, a] = 2.0 * prior.optimum_mean[a] - taxon.atoms[old, a] + noise
    redirect(taxon, prior, old, new)
    refresh(taxon, prior, new)
    _decide(taxon, prior, taxon.log_bases[new] - taxon.log_bases[old], rng)


@inline
def _log_leap(atom: Array, taxon: Taxon, prior: Prior) -> float:
    """The log density of what `leap` proposes, up to a constant."""
    gap, spread = atom[1] - math.log(natural_step(prior, 0)), 0.5 * taxon.numbers[RANGE]
    near = math.exp(-0.5 * (((atom[0] - taxon.numbers[HOME]) / spread) ** 2 + ((gap + 1.0) / 0.5) ** 2)) / (
        0.5 * spread
    )
    standard = (atom[0] - prior.optimum_mean[0]) / (2.5 * math.exp(atom[1]))
    return math.log(near + math.exp(-0.5 * (standard**2 + (gap / 0.35) ** 2) - atom[1]) / (2.5 * 0.35) + 1e-300)


@step
def leap(taxon: Taxon, prior: Prior, rng: Generator) -> None:
    """In one variable, draw an atom's group afresh: narrow and among the taxon's counts, or broad and anywhere.

    A taxon that abounds at a few sites can have either, with a deep valley between.
    """
    begin_trial(taxon, prior)
    old = taxon.slots[CURRENT, int(rng.random() * prior.components)]
    new = copy_to_free_slot(taxon, old)
    atom, typical, noise = taxon.atoms[new], math.log(natural_step(prior, 0)), rng.standard_normal()
    if rng.random() < 0.5:
        atom[1] = typical - 1.0 + 0.5 * rng.standard_normal()
        atom[0] = taxon.numbers[HOME] + 0.5 * taxon.numbers[RANGE] * noise
    else:
        atom[1] = typical + 0.35 * rng.standard_normal()
        atom[0] = prior.optimum_mean[0] + 2.5 * math.exp(atom[1]) * noise
    redirect(taxon, prior, old, new)
    refresh(taxon, prior, new)
    log_rest = _log_leap(taxon.atoms[old], taxon, prior) - _log_leap(atom, taxon, prior)
    _decide(taxon, prior, log_rest + taxon.log_bases[new] - taxon.log_bases[old], rng)


@step
def walk_shared(taxon: Taxon, prior: Prior, scale: float, rng: Generator) -> bool:
    """A random walk of the columns that the atoms share: Σ_k and the height."""
    begin_trial(taxon, prior)
    before, first = log_prior(taxon, prior, CURRENT), 0
    for j in range(list_distinct(taxon, prior, CURRENT)):
        old = taxon.slots[DISTINCT, j]
        new = copy_to_free_slot(taxon, old)
        first = new if j == 0 else first
        for column in range(atom_columns(prior), free_columns(prior)):
            if j == 0:
                taxon.atoms[new, column] += scale * natural_step(prior, column) * rng.standard_normal()
            taxon.atoms[new, column] = taxon.atoms[first, column]
        if not refresh(taxon, prior, new):
            return False
        redirect(taxon, prior, old, new)
    return _decide(taxon, prior, log_prior(taxon, prior, TRIAL) - before, rng)


@step
def split_or_merge(taxon: Taxon, prior: Prior, rng: Generator) -> None:
    """Pick two atoms. Split their group if they are tied, and merge their groups if not.

    The two parts keep the weighted mean of the whole, so the Jacobian is 1.
    """
    begin_trial(taxon, prior)
    atoms, slots = taxon.atoms, taxon.slots
    i = int(rng.random() * prior.components)
    j = _other_atom(i, prior, rng)
    scale = math.exp(-3.0 * rng.random())
    left, right = slots[CURRENT, i], slots[CURRENT, j]
    splitting = left == right
    if splitting:
        whole = left
        left, right = copy_to_free_slot(taxon, whole), copy_to_free_slot(taxon, whole)
        on_left = on_right = 0
        for other in range(prior.components):
            if slots[CURRENT, other] == whole:
                goes_left = other == i or (other != j and rng.random() < 0.5)
                slots[TRIAL, other] = left if goes_left else right
                on_left, on_right = on_left + goes_left, on_right + (not goes_left)
    else:
        whole = copy_to_free_slot(taxon, left)
        on_left, on_right = _weight(taxon, prior, left), _weight(taxon, prior, right)
        redirect(taxon, prior, left, whole)
        redirect(taxon, prior, right, whole)
    weight = on_left + on_right
    log_proposal = -(weight - 2) * math.log(2.0)
    for column in range(atom_columns(prior)):
        sd = scale * natural_step(prior, column)
        if splitting:
            gap = sd * rng.standard_normal()
            atoms[left, column] += gap * on_right / weight
            atoms[right, column] -= gap * on_left / weight
        else:
            gap = atoms[left, column] - atoms[right, column]
            atoms[whole, column] -= gap * on_right / weight
        log_proposal -= 0.5 * (gap / sd) ** 2 + math.log(sd) + HALF_LOG_TWO_PI
    if splitting:
        refresh(taxon, prior, left)
    refresh(taxon, prior, right if splitting else whole)
    log_ties = math.log(prior.concentration) + math.lgamma(on_left) + math.lgamma(on_right) - math.lgamma(weight)
    log_bases = taxon.log_bases[left] + taxon.log_bases[right] - taxon.log_bases[whole]
    log_split = log_ties + log_bases + log_base_constant(prior) - log_proposal
    _decide(taxon, prior, log_split if splitting else -log_split, rng)
