"""What every verb that fits a training set does to it first."""

from collections.abc import Sequence
from dataclasses import replace

from paleo_core.folds import spread_over_gradient
from paleoflow._codes import Doubt, Error, Note
from paleoflow._inputs.bounds import suggest_bounds
from paleoflow._inputs.holding_out import check_folds, twin_notes
from paleoflow._inputs.limits import with_limits
from paleoflow._inputs.training_set import TrainingSet, read_training_set
from paleoflow._methods.protocol import Predictor
from paleoflow._methods.registry import build
from paleoflow._names.naming import Namer
from paleoflow._names.tree import read_tree, tree_of
from paleoflow._notices import about, listed
from paleoflow._sets.credit import other_names, published_beside, published_limits
from paleoflow._store.presentation import Presentation, with_labels
from paleoflow._study.options import Fitting, Labels, Modelling, Study
from paleoflow._study.settings import Settings, load_settings


def method_settings(study: Modelling, model: str | list[str] | None) -> Settings:
    """The study's, over those of its config file. Without a `model`, it is the config's."""
    settings = load_settings(study.config, model=model, members=study.member or None, **study.given(Fitting))
    return settings if study.tree is None else settings.with_tree(read_tree(study.tree))


def presentation_for(training: TrainingSet, labels: Labels) -> Presentation:
    return with_labels(published_beside(training.sources["taxa"], training.variables), labels, training.variables)


def with_knowns(training: TrainingSet, settings: Settings) -> TrainingSet:
    """With the limits that its variables have unasked, advice on any that have none, and its taxa's other names."""
    variables, climate, known = training.variables, training.climate, published_limits(training.sources["taxa"])
    bounds, notes = with_limits(variables, climate, training.bounds, settings.bounds or [], known)
    settled = {one.place.variable for one in notes}
    notes += [one for one in suggest_bounds(variables, climate, bounds) if one.place.variable not in settled]
    named = training.named._replace(also_called=other_names(training.sources["taxa"], training.taxa))
    return replace(
        training, bounds=bounds, named=named, notes=training.notes + about(training.sources["climate"], notes)
    )


def read_modern(study: Study, settings: Settings) -> tuple[TrainingSet, Presentation]:
    """A training set without a core, lumped as the user asks and as its analysts' habits need."""
    training = with_knowns(read_training_set(study, settings), settings)
    named = Namer(study, training.named, {}).lumped({}, training.counts)
    return training.lumped(named), presentation_for(training, study)


def build_for(training: TrainingSet, settings: Settings) -> tuple[TrainingSet, Predictor]:
    """The predictor, with a tree of these taxa if it needs one, and the training set with any note on that."""
    predictor, (sites, taxa, _) = build(settings, training.shape), training.shape
    for option, most in (("analogues", sites - 1), ("components", min(sites - 1, taxa))):
        if option in predictor.uses() and settings.options.get(option, 0) > most:
            text = f"`{option}` can be at most {most}, with {sites} sites and {taxa} taxa."
            raise Error.BAD_SETTING(text, remedies=[{option: None}])
    if "prior.tree" not in predictor.uses():
        return training, predictor
    rows, notes = tree_of(training.named, settings.prior.tree)
    training = replace(training, notes=list(dict.fromkeys(training.notes + notes)))
    return training, build(settings.with_tree(rows), training.shape)


def with_folds(training: TrainingSet, predictor: Predictor) -> TrainingSet:
    """The training set, with folds if it has none and the predictor needs them."""
    grouped, model = training.named_groups is not None, predictor.settings.model
    if training.folds is not None or (predictor.can.leaves_out and not grouped):
        return training
    folds = spread_over_gradient(training.climate, predictor.can.folds, training.groups)
    check_folds(folds, "Keeping groups and twins together")
    why = f"{'Downdating' if predictor.can.downdates else 'Importance weights'} cannot hold out groups"
    why = why if predictor.can.leaves_out else f"{model} has no importance weights"
    text = f"{why}, so it is refitted in {folds.max() + 1} folds."
    notes = [Note.REFITTED_IN_FOLDS(text)] if predictor.can.counts else []
    if not grouped:
        notes += twin_notes(training.groups)
    return replace(training, folds=folds, notes=[*training.notes, *notes])


def with_unused(training: TrainingSet, given: Settings, predictors: Sequence[Predictor]) -> TrainingSet:
    """The training set, with a notice of any settings that none of the predictors uses."""
    asked = given.model_dump(include={"prior", "sampler"}, exclude_none=True)
    keys = [f"{section}.{key}" for section, values in asked.items() for key in values]
    keys += (["members"] if given.members else []) + list(given.options)
    if not (unused := [key for key in keys if not any(key in predictor.uses() for predictor in predictors)]):
        return training
    models = " or ".join(dict.fromkeys(predictor.settings.model for predictor in predictors))
    text = f"{listed(unused, 30)} {'has' if len(unused) == 1 else 'have'} no effect on the {models} model."
    notice = Doubt.SETTING_UNUSED(f"{text} Check `model` and `config`.", remedies=[{"model": None}, {"config": None}])
    return replace(training, notes=[*training.notes, notice])


def fitted_with(training: TrainingSet, settings: Settings) -> tuple[TrainingSet, Predictor]:
    training, predictor = build_for(training, settings)
    return with_folds(with_unused(training, settings, [predictor]), predictor), predictor
