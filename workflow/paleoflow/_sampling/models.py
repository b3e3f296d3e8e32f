"""Every model's name and defaults. A new model is entered here, and nowhere else in the workflow."""

import math
from typing import Any

import numpy as np

from paleo_core.bumps.atoms import Prior
from paleo_core.bumps.model import BumpModel
from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.latent.model import LatentModel
from paleo_core.model import Model
from paleo_core.published.model import PublishedModel
from paleoflow._errors import PaleoflowError
from paleoflow._settings import PriorSettings, SamplerSettings, Settings

DESCRIPTIONS = {
    "zim": "a zero-inflated Dirichlet-multinomial model whose response curves are Dirichlet-process mixtures "
    "of Gaussian functions (Mukhopadhyay and Bhattacharya)",
    "dm": "a Dirichlet-multinomial model whose response curves are Dirichlet-process mixtures of Gaussian "
    "functions (Bhattacharya 2006)",
    "unimodal": "a Dirichlet-multinomial model with one Gaussian response curve for each taxon "
    "(after Vasko et al. 2000)",
    "latent": "a Dirichlet-multinomial model in which taxa respond smoothly to climate and to unobserved "
    "gradients that are inferred with it",
}


def _prior_defaults(model: str, taxa: int, dims: int) -> dict[str, Any]:
    climate = {"climate": "normal", "climate_mean": 0.0, "climate_variance": 10.0}
    if model == "latent":
        return climate | {"climate": "training", "gradients": min(12, max(taxa // 2, 1))}
    shape, scale, concentration = (11.0, 30.0, 10.0) if dims == 1 else (4.1, 5.1, 1.0)
    bumps = climate | {"optimum_mean": 0.0, "tolerance_shape": shape, "tolerance_scale": scale}
    if model == "unimodal":  # as tall, in the median, as the mixtures' ten components together
        return bumps | {"height_median": 10.0, "height_log_sd": 2.0}
    return bumps | {"concentration": concentration, "components": 10}


def _sampler_defaults(settings: Settings, sites: int, taxa: int, dims: int) -> dict[str, Any]:
    if settings.engine == "paper":
        warmup, draws, steps = (20_000, 10_000, 50) if dims == 1 else (10_000, 20_000, 100)
        lengths = {"chains": 1, "warmup": warmup, "draws": draws, "thin": 1, "resamples": 200, "steps": steps}
        return lengths | {"importance_draws": 1000, "site_draws": 2000}
    if settings.model == "latent":
        # Small tables can afford longer chains. Large ones keep few draws, since each holds every site's gradients.
        thin = int(np.clip(50_000 // (sites * taxa), 2, 8))
        warmup, draws = (300, 200) if sites < 1000 else (200, 50)
        importance = int(np.clip(40_000 // (sites * dims**2), 16, 100))
        return {
            "chains": 4,
            "warmup": warmup,
            "draws": draws,
            "thin": thin,
            "importance_draws": importance,
            "site_draws": 2000,
        }
    return {
        "chains": 4,
        # Many sites pin Θ down: it takes longer to find, and then few draws serve each site.
        "warmup": int(np.clip(sites // 6, 300, 1500)),
        "draws": 250,
        "thin": 5 if 150 <= sites < 3000 else 4,
        "importance_draws": int(np.clip(100_000 // (sites * dims**2), 100, 1000)),
        "site_draws": 2000,
    }


def resolve(settings: Settings, sites: int, taxa: int, dims: int) -> Settings:
    """The settings with every default written out. Keys that do not apply to the model are dropped."""
    if settings.engine == "paper" and settings.model == "latent":
        raise PaleoflowError("The paper's engine runs zim, dm and unimodal. Use --engine fast for latent.")
    defaults = _prior_defaults(settings.model, taxa, dims)
    given = settings.prior.model_dump(exclude_none=True)
    prior = defaults | {key: given[key] for key in given if key in defaults or key == "climate_covariance"}
    if not settings.standardise:
        needed = {"climate_mean", "climate_variance", "optimum_mean", "tolerance_shape", "tolerance_scale"}
        if missing := sorted(needed & set(defaults) - set(given)):
            raise PaleoflowError(f"With standardise = false, give in your own units: prior.{', prior.'.join(missing)}.")
    for key in {"optimum_mean", "climate_mean", "climate_variance"} & set(prior):
        values = prior[key] if isinstance(prior[key], list) else [prior[key]] * dims
        if len(values) != dims:
            raise PaleoflowError(f"prior.{key} has {len(values)} values for {dims} climate variable(s).")
        prior[key] = values
    if dims > 1 and prior.get("climate_covariance", 0) ** 2 >= np.prod(sorted(prior["climate_variance"])[:2]):
        raise PaleoflowError("prior.climate_covariance is too large for prior.climate_variance.")
    sampler = _sampler_defaults(settings, sites, taxa, dims) | settings.sampler.model_dump(exclude_none=True)
    if settings.engine == "paper" and not settings.folds:
        if sampler["resamples"] > sampler["draws"]:
            raise PaleoflowError("sampler.resamples cannot exceed sampler.draws: they are taken without replacement.")
        if prior["climate"] != "normal":
            raise PaleoflowError('The paper\'s engine needs prior.climate = "normal".')
        sampler["site_draws"] = sampler["resamples"] * sampler["steps"]
    return settings.model_copy(update={"prior": PriorSettings(**prior), "sampler": SamplerSettings(**sampler)})


def bump_prior(settings: Settings) -> Prior:
    given = settings.prior.model_dump(exclude_none=True)
    return Prior(
        components=given.get("components", 1),
        concentration=float(given.get("concentration", 1)),
        optimum_mean=tuple(map(float, given["optimum_mean"])),
        tolerance_shape=float(given["tolerance_shape"]),
        tolerance_scale=float(given["tolerance_scale"]),
        log_height_mean=math.log(given.get("height_median", 1)),
        log_height_sd=float(given.get("height_log_sd", 0)),
        zero_inflated=settings.model == "zim",
    )


def build_model(settings: Settings) -> Model:
    """The model of resolved settings."""
    if settings.model == "latent":
        return LatentModel(settings.prior.gradients or 0)
    prior = bump_prior(settings)
    if settings.engine == "paper":
        resamples = 0 if settings.folds else settings.sampler.resamples or 0
        return PublishedModel(prior, build_climate_prior(settings), resamples)
    return BumpModel(prior)


def build_climate_prior(settings: Settings) -> ClimatePrior:
    given = settings.prior.model_dump()
    mean, variance = (tuple(map(float, given[key])) for key in ("climate_mean", "climate_variance"))
    return ClimatePrior(mean, variance, given["climate_covariance"], given["climate"] == "training")
