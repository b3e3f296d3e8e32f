"""Every method, by the name that ``model`` takes, with what it can do. A new one is entered here, and nowhere else.

A method's code is imported when it is first built, so `--help` can read this table.
"""

import difflib
import importlib
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

from paleo_core.classical import MAT, METHODS, WA, WAPLS, Method
from paleo_core.model import Shape
from paleo_core.transfer import fxtwapls, ikfa, lwr, mlrc, tolerance
from paleoflow._codes import Error
from paleoflow._methods.abilities import Abilities
from paleoflow._notices import listed
from paleoflow._study.settings import Settings
from paleoflow._tables.names import match

if TYPE_CHECKING:
    from paleoflow._methods.protocol import Predictor

# From the settings, the shape of the training set, and the abilities in its entry.
Builder = Callable[..., "Predictor"]


class Entry(NamedTuple):
    """Raise the `version` with any change that would move a stored fit's numbers. An older fit is then made again."""

    build: Builder
    description: str  # for the methods paragraph
    can: Abilities = Abilities()
    version: int = 1
    classical: Method | None = None  # whose options change its description


def _lazy(module: str, name: str, *first: Any) -> Builder:
    return lambda *rest: getattr(importlib.import_module(f"{__package__}.{module}"), name)(*first, *rest)


def _bumps(settings: Settings, shape: Shape, can: Abilities) -> "Predictor":
    return (_lazy("paper", "PaperEngine") if settings.engine == "paper" else _lazy("bumps", "Bumps"))(
        settings, shape, can
    )


def _cited(method: Method) -> str:
    return f"{method.description} ({method.source})"


def _classical(method: Method, offered: bool = True) -> Entry:
    return Entry(
        _lazy("pointwise", "Classical", method),
        _cited(method),
        Abilities(classical=True, offered=offered),
        classical=method,
    )


STACK, DEFAULT_MEMBERS = "stack", ("trees", "curves", "trend", "WA-PLS 2, sqrt")
_MIXTURES = "Dirichlet-multinomial model whose response curves are Dirichlet-process mixtures of Gaussian functions"
_SAMPLED = Abilities(counts=True, chains=True, most_variables=2, offered=True, compared=True)
_BUMPS = _SAMPLED._replace(leaves_out=True, papers=True, engines=("fast", "paper"))
_LATTICE = Abilities(counts=True, leaves_out=True, downdates=True, papers=True, most_variables=2, offered=True)
MODELS = {
    "zim": Entry(_bumps, f"a zero-inflated {_MIXTURES} (Mukhopadhyay and Bhattacharya)", _BUMPS),
    "dm": Entry(_bumps, f"a {_MIXTURES} (Bhattacharya 2006)", _BUMPS),
    "unimodal": Entry(
        _bumps, "a Dirichlet-multinomial model with one Gaussian curve for each taxon (after Vasko et al. 2000)", _BUMPS
    ),
    "haslett": Entry(
        _lazy("haslett", "Haslett"),
        "a Dirichlet-multinomial model with a Gaussian Markov random field for each taxon (after Haslett et al. 2006)",
        _LATTICE,
    ),
    "nested": Entry(
        _lazy("nested", "Nested"),
        "a tree of zero-inflated beta-binomial splits with smooth responses (after Salter-Townshend and Haslett 2012)",
        _LATTICE,
    ),
    "latent": Entry(
        _lazy("latent", "latent"),
        "a Dirichlet-multinomial model in which taxa respond smoothly to climate and to unobserved gradients",
        _SAMPLED,
    ),
    STACK: Entry(
        _lazy("stack", "Stack"),
        "a weighted stack (Breiman 1996) of methods",
        Abilities(folds=5, tempered=False, smoothed=True, offered=True, compared=True),
        version=3,
    ),
    "gp": Entry(_lazy("members", "Kriging"), "Gaussian-process regression (Rasmussen and Williams 2006)"),
    "trees": Entry(_lazy("members", "Trees"), "extremely randomised trees (Geurts et al. 2006)"),
    "curves": Entry(_lazy("members", "ResponseCurves"), "inverted response curves with correlated taxa"),
    "neighbours": Entry(_lazy("members", "Neighbours"), "analogues that are slid along response curves"),
    "trend": Entry(_lazy("members", "Trend"), "a linear trend in the taxa, with kriged residuals"),
    "wa": _classical(WA),
    "wapls": _classical(WAPLS),
    "mat": _classical(MAT),
    "wa-tol": _classical(tolerance.METHOD),
    "mlrc": _classical(mlrc.METHOD),
    "ikfa": _classical(ikfa.METHOD),
    "lwr": _classical(lwr.METHOD),
    "lwr-pls": _classical(lwr.WITH_PLS),
    "fxtwa-pls": _classical(fxtwapls.METHOD),
    **{name: _classical(method, offered=False) for name, method in METHODS.items()},
}
# The 16 classical variants, which `compare` measures the others against.
BASELINES = tuple(METHODS)


# The name and the line of help of each method that is offered. Any other goes by its code.
NAMES = {
    STACK: ("Stack", "A blend of four methods, which usually predicts best."),
    "wa": ("WA", "Weighted averaging: each taxon pulls towards its optimum. It is simple, and steady on small sets."),
    "wapls": ("WA-PLS", "Weighted averaging with further components, which mend its bias at the ends."),
    "mat": ("MAT", "Modern analogues: the mean climate of the most similar sites. It needs many sites."),
    "wa-tol": ("WA with tolerances", "Weighted averaging in which taxa of narrow range count for more."),
    "mlrc": ("Maximum likelihood", "A bell-shaped curve for each taxon, and the climate that fits them best."),
    "ikfa": ("Imbrie-Kipp", "Regression on factors of the assemblages, as is traditional for marine cores."),
    "lwr": ("Local WA", "Weighted averaging within the most similar sites."),
    "lwr-pls": ("Local WA-PLS", "WA-PLS within the most similar sites."),
    "fxtwa-pls": ("fxTWA-PLS", "WA-PLS that allows for tolerances, and for unevenly sampled climates."),
    "zim": ("Zero-inflated Bayesian", "The paper's model of the counts, with flexible curves. It takes minutes."),
    "dm": ("Dirichlet-multinomial", "The paper's model without extra zeros. It takes minutes."),
    "unimodal": ("Unimodal Bayesian", "A model of the counts with one bell-shaped curve for each taxon."),
    "haslett": ("Response surfaces", "A Bayesian model with a smooth surface for each taxon, after Haslett."),
    "nested": ("Nested surfaces", "Smooth surfaces for groups of taxa and within them, as in Bclim."),
    "latent": ("Latent gradients", "A Bayesian model that allows for causes which were not measured."),
}


def title_of(model: str) -> str:
    return NAMES[model][0] if model in NAMES else model


def models_that(are: Callable[[Abilities], object]) -> list[str]:
    return [name for name, entry in MODELS.items() if are(entry.can)]


def in_words(names: list[str], last: str = "or") -> str:
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _name(given: str, key: str, names: list[str]) -> str:
    if not (found := match([given], names)):
        close = difflib.get_close_matches(given.casefold(), names, 1)
        offered = [name for name in names if key != "model" or MODELS[name].can.offered]
        hint = "".join(f" Is it '{one}'?" for one in close)
        cause = f"`{key}` cannot be '{given}'.{hint} Choose among {listed(offered, 40)}."
        raise Error.BAD_SETTING(cause, remedies=[{key: None}])
    return names[found[0]]


def model_named(given: str) -> str:
    """By its code or its name."""
    codes = {title.casefold(): model for model, (title, _) in NAMES.items()}
    return codes.get(given.casefold()) or _name(given, "model", list(MODELS))


def registered(settings: Settings) -> Settings:
    """The settings with names as they are registered. Case, spaces and punctuation do not matter."""
    model, members = model_named(settings.model), None
    if model == STACK:
        possible = ["default", *(name for name in MODELS if name != STACK)]
        named = [_name(given, "member", possible) for given in settings.members or ["default"]]
        members = list(dict.fromkeys(chain(*(DEFAULT_MEMBERS if name == "default" else [name] for name in named))))
    return settings.model_copy(update={"model": model, "members": members})


def check_members(members: object, asked: list[Settings]) -> None:
    """Refuse a `member` that no model would use."""
    if members and all(registered(one).model != STACK for one in asked):
        cause = "`member` chooses the members of the stack. Add `model=stack`."
        raise Error.BAD_SETTING(cause, remedies=[{"model": STACK}])


def describe(settings: Settings) -> str:
    """The method in words."""
    own, *members = (
        _cited(entry.classical.chosen(**settings.options)) if entry.classical else entry.description
        for entry in (MODELS[name] for name in [settings.model, *(settings.members or ())])
    )
    return own + (f" ({'; '.join(members)})" if members else "")


def versions_of(settings: Settings) -> dict[str, int]:
    """Today's version of a method, and of any members."""
    return {name: MODELS[name].version for name in [settings.model, *(settings.members or ())]}


def build(settings: Settings, shape: Shape) -> "Predictor":
    settings = registered(settings)
    name, entry = settings.model, MODELS[settings.model]
    if settings.engine not in entry.can.engines:
        able = in_words(models_that(lambda can: settings.engine in can.engines), "and")
        text = f"The paper's engine runs {able}. Use `engine=fast` for {name}."
        raise Error.MODEL_UNSUITED(text, remedies=[{"engine": "fast"}])
    if not entry.can.takes(shape.variables):
        text = f"{name} takes one or two climate variables, not {shape.variables}. The stack and the classical methods "
        raise Error.MODEL_UNSUITED(f"{text}take any number: use `model=stack`.", remedies=[{"model": STACK}])
    return (partial(entry.build, build) if name == STACK else entry.build)(settings, shape, entry.can)
