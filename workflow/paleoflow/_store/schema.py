"""The store's format version, and what each of its variables means."""

from pathlib import Path

FORMAT_VERSION = 1
STORE = "draws.zarr"
# The folder of `infer` has no store of its own. It holds a run in each subfolder that its summary.json lists.
INFERENCE, VALIDATION = "inference", "validation"

DESCRIPTIONS = {
    "counts": "counts that the model saw, after any scaling to a total",
    "observed": "observed value",
    "offset": "user's units = offset + factor × model's units",
    "factor": "user's units = offset + factor × model's units",
    "lower_bound": "the least that the variable can be, from --bounds",
    "upper_bound": "the most that the variable can be, from --bounds",
    "group": "sites with one label are held out together when a method tunes itself",
    "draws": "draws of climate",
    "density": "posterior density at `climate`",
    "climate": "centre of a cell of the climate grid",
    "cell_width": "width of a cell of the climate grid",
    "mean": "posterior mean",
    "median": "posterior median",
    "mode": "highest point of the marginal density",
    "sd": "posterior standard deviation",
    "lower": "lowest point of the 95% HPD region",
    "upper": "highest point of the 95% HPD region",
    "region": "the intervals of the 95% HPD region",
    "width": "summed length of the 95% HPD region's intervals",
    "covered": "whether the 95% HPD region holds the observed value",
    "level": "smallest HPD level that covers the observed value",
    "crps": "continuous ranked probability score",
    "tau": "calibration exponent τ, chosen without this site's fold",
    "pareto_k": "shape of the tail of the importance weights",
    "effective_draws": "effective number of draws behind the density",
    "chain_disagreement": "largest total variation between one chain's density and all chains'",
    "grid_resolution": "standard deviation of the density's peak, in node spacings",
    "edge_mass": "probability on the outermost nodes of the grid",
    "fit": "which fit predicted the site: 0 is the anchor, reweighted",
    "reference": "draws from the inverse reference distribution",
    "rhat": "rank-normalised split R-hat of ξ at fixed climates, and last of the log likelihood",
    "ess": "bulk effective sample size of the same quantities",
    "chain_weight": "weight of each chain, where they lie in different modes and were combined by stacking",
    "theta": "which `fit_draw` of the random walk this history follows, under --smooth",
    "place": "sites with one label have one value of --groups",
    "age_draws": "the age model that each history is paired with, in calendar years before 1950",
    "counting_share": "share of the variance that counting noise makes",
    "calibration_share": "share of the variance that the method and its training set make",
    "dating_share": "share of the variance that the age models make",
    "models_reaching": "share of the age models whose samples span this age",
    "probability_positive": "probability that the mean of `period` exceeds that of `minus`",
    "samples": "number of samples in the period, on average over the age models",
    "step_sd": "standard deviation of the random walk over one unit of age or depth",
    "jump_rate": "abrupt changes in one unit of age or depth",
    "unmatched_share": "share of the count in a taxon that the training set lacks",
    "analogue": "the nearest training site",
    "analogue_distance": "squared chord distance to the nearest training site",
    "analogue_percentile": "percentile of that distance among all pairs of training sites",
    "unknown_share": "share of the count in taxa that the training set lacks",
    "rare_share": "share of the count in taxa that the training set rarely has",
    "misfit": "squared chord distance from the assemblage that the model expects at the mode",
    "misfit_percentile": "percentile of that misfit among the training sites'",
    "outside_range": "the median lies outside the training climates",
    "near_edge": "the median is as extreme as those of the highest or lowest tenth of held-out modern sites",
    "weight": "the member's weight in the stack that is fitted to all sites",
    "effect": "how far the taxon moves the estimate, on average where it occurs",
    "importance": "root mean square over all sites of how far the taxon moves the estimate",
    "mostly_prior": "the sample says little: its posterior is close to the prior",
}


def count_chunks(store: Path) -> int:
    return sum(path.name.isdecimal() and path.is_file() for path in store.rglob("*"))
