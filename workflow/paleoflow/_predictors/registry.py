"""Every method, by the name that `--model` takes. A new one is entered here, and nowhere else."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from paleo_core.classical import METHODS
from paleo_core.model import Shape
from paleoflow._errors import PaleoflowError, listed
from paleoflow._predictors.bumps import Bumps
from paleoflow._predictors.classical import Classical
from paleoflow._predictors.latent import Latent
from paleoflow._predictors.paper import PaperEngine
from paleoflow._predictors.protocol import Predictor
from paleoflow._settings import Settings
from paleoflow._tables.names import match


class Entry(NamedTuple):
    build: Callable[[Settings, Shape], Predictor]
    description: str  # for the methods paragraph


def _bumps(settings: Settings, shape: Shape) -> Predictor:
    return (PaperEngine if settings.engine == "paper" else Bumps)(settings, shape)


def _classical(name: str) -> Entry:
    return Entry(partial(Classical, METHODS[name]), METHODS[name].description)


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
    "wa": _classical("WA inverse, sqrt"),
    "wapls": _classical("WA-PLS 2, sqrt"),
    "mat": _classical("MAT 5 weighted, sqrt"),
    **{name: _classical(name) for name in METHODS},
}
# What `compare` runs unless it is told, and what it measures them against.
COMPARED, BASELINES = ("zim", "dm", "unimodal", "latent"), tuple(METHODS)


def registered(settings: Settings) -> Settings:
    """The settings with the model's name as it is registered. Case, spaces and punctuation do not matter."""
    if not (found := match([settings.model], list(MODELS))):
        raise PaleoflowError(f"model = '{settings.model}' is not possible. Choose among {listed(MODELS, 40)}.")
    return settings.model_copy(update={"model": list(MODELS)[found[0]]})


def build(settings: Settings, shape: Shape) -> Predictor:
    settings = registered(settings)
    return MODELS[settings.model].build(settings, shape)
