"""Every method, by the name that `--model` takes. A new one is entered here, and nowhere else."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import NamedTuple

from paleo_core.classical import METHODS
from paleo_core.model import Shape
from paleo_core.stack import curves, kriging, trees, trend
from paleoflow._errors import PaleoflowError, listed
from paleoflow._predictors.bumps import Bumps
from paleoflow._predictors.latent import Latent
from paleoflow._predictors.paper import PaperEngine
from paleoflow._predictors.pointwise import Classical, Regression
from paleoflow._predictors.protocol import Predictor
from paleoflow._predictors.stack import Stack
from paleoflow._settings import Settings
from paleoflow._tables.names import match


class Entry(NamedTuple):
    build: Callable[[Settings, Shape], Predictor]
    description: str  # for the methods paragraph


def _bumps(settings: Settings, shape: Shape) -> Predictor:
    return (PaperEngine if settings.engine == "paper" else Bumps)(settings, shape)


def _classical(name: str) -> Entry:
    return Entry(partial(Classical, name), METHODS[name].description)


def _stack(settings: Settings, shape: Shape) -> Predictor:
    return Stack(build, settings, shape)


def _curves(sharp: bool, words: str) -> Entry:
    return Entry(partial(Regression, None, partial(curves.estimate, sharp)), words)


STACK, DEFAULT_MEMBERS = "stack", ("gp", "trees", "curves", "neighbours", "trend")
_MIXTURES = "Dirichlet-multinomial model whose response curves are Dirichlet-process mixtures of Gaussian functions"
MODELS = {
    "zim": Entry(_bumps, f"a zero-inflated {_MIXTURES} (Mukhopadhyay and Bhattacharya)"),
    "dm": Entry(_bumps, f"a {_MIXTURES} (Bhattacharya 2006)"),
    "unimodal": Entry(
        _bumps, "a Dirichlet-multinomial model with one Gaussian curve for each taxon (after Vasko et al. 2000)"
    ),
    "latent": Entry(
        Latent, "a Dirichlet-multinomial model in which taxa respond smoothly to climate and to unobserved gradients"
    ),
    STACK: Entry(_stack, "a weighted stack of methods"),
    "gp": Entry(partial(Regression, kriging.fit, kriging.estimate), "Gaussian-process regression"),
    "trees": Entry(partial(Regression, trees.fit, trees.estimate), "extremely randomised trees"),
    "curves": _curves(False, "inverted response curves with correlated taxa"),
    "neighbours": _curves(True, "analogues that are slid along response curves"),
    "trend": Entry(partial(Regression, None, trend.estimate), "a linear trend in the taxa, with kriged residuals"),
    "wa": _classical("WA inverse, sqrt"),
    "wapls": _classical("WA-PLS 2, sqrt"),
    "mat": _classical("MAT 5 weighted, sqrt"),
    **{name: _classical(name) for name in METHODS},
}
# What `compare` runs unless it is told, and what it measures them against.
COMPARED, BASELINES = ("zim", "dm", "unimodal", "latent", STACK), tuple(METHODS)


def _name(given: str, key: str, names: list[str]) -> str:
    if not (found := match([given], names)):
        raise PaleoflowError(f"{key} = '{given}' is not possible. Choose among {listed(names, 40)}.")
    return names[found[0]]


def registered(settings: Settings) -> Settings:
    """The settings with names as they are registered. Case, spaces and punctuation do not matter."""
    model, members = _name(settings.model, "model", list(MODELS)), None
    if model == STACK:
        possible = ["default", *(name for name in MODELS if name != STACK)]
        named = [_name(given, "member", possible) for given in settings.members or ["default"]]
        members = list(dict.fromkeys(chain(*(DEFAULT_MEMBERS if name == "default" else [name] for name in named))))
    return settings.model_copy(update={"model": model, "members": members})


def check_members(members: object, asked: list[Settings]) -> None:
    """Refuse a --member that no model would use."""
    if members is not None and all(registered(one).model != STACK for one in asked):
        raise PaleoflowError("--member chooses the members of the stack. Add --model stack.")


def describe(settings: Settings) -> str:
    """The method in words."""
    members = "; ".join(MODELS[name].description for name in settings.members or ())
    return MODELS[settings.model].description + f" ({members})" * bool(members)


def build(settings: Settings, shape: Shape) -> Predictor:
    settings = registered(settings)
    return MODELS[settings.model].build(settings, shape)
