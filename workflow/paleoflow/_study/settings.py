"""The settings of a method: those of a study, and the further ones that only a config file has."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from paleoflow._codes import Error
from paleoflow._study.fields import Section, checked
from paleoflow._study.options import ClassicalOptions, Fitting, Positive

Config = str | PathLike[str] | Mapping[str, Any] | None
MOST_GRADIENTS = 48


class PriorSettings(Section):
    """Constants in the model's units. None takes the default for the model and the number of variables."""

    concentration: Positive | None = None
    components: Annotated[int, Field(ge=1, le=100)] | None = None
    optimum_mean: float | list[float] | None = None
    tolerance_shape: Positive | None = None
    tolerance_scale: Positive | None = None
    height_median: Positive | None = None
    height_log_sd: Positive | None = None
    gradients: Annotated[int, Field(ge=1, le=MOST_GRADIENTS)] | None = None
    lattice: Annotated[int, Field(ge=5, le=100)] | None = None
    tree: list[Annotated[list[str], Field(min_length=1)]] | None = None  # each taxon, after its groups from the widest
    climate: Literal["normal", "training"] | None = None
    climate_mean: float | list[float] | None = None
    climate_variance: Positive | list[Positive] | None = None
    climate_covariance: float | None = None


class SamplerSettings(Section):
    """Run lengths. None takes the default for the engine and the size of the data."""

    chains: Annotated[int, Field(ge=1, le=256)] | None = None
    warmup: Annotated[int, Field(ge=0)] | None = None
    draws: Annotated[int, Field(ge=10)] | None = None
    thin: Annotated[int, Field(ge=1)] | None = None
    most_thin: Annotated[int, Field(ge=1)] | None = None
    refits: Literal["warm", "cold"] | None = None
    importance_draws: Annotated[int, Field(ge=8)] | None = None
    site_draws: Annotated[int, Field(ge=100)] | None = None
    resamples: Annotated[int, Field(ge=10)] | None = None
    steps: Annotated[int, Field(ge=1)] | None = None


class SweepSettings(Section):
    concentration: Annotated[list[Positive], Field(min_length=1)] | None = None
    climate_variance: Annotated[list[Positive], Field(min_length=1)] | None = None


class Settings(Fitting):
    model: str = "zim"
    members: Annotated[list[str], Field(min_length=1)] | None = None
    standardise: bool = True
    prior: PriorSettings = PriorSettings()
    sampler: SamplerSettings = SamplerSettings()
    sweep: SweepSettings = SweepSettings()

    @property
    def options(self) -> dict[str, Any]:
        """Those that were given to a classical method."""
        return self.model_dump(include=set(ClassicalOptions.model_fields), exclude_none=True)

    def with_tree(self, rows: list[list[str]]) -> "Settings":
        return self.but(prior=self.prior.but(tree=rows))


def shallow(value: Any, levels: int = 10) -> Any:
    """The value, unless its lists and tables lie within each other more deeply than any setting does."""
    if isinstance(value, dict | list):
        if not levels:
            raise ValueError("its lists or tables are nested too deeply")
        for item in value.values() if isinstance(value, dict) else value:
            shallow(item, levels - 1)
    return value


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    try:
        return shallow(tomllib.loads(Path(path).read_text(encoding="utf-8-sig")))
    except OSError as error:
        raise Error.FILE_UNREADABLE(f"cannot be read ({error.strerror}).", path) from None
    except (ValueError, RecursionError) as error:
        raise Error.FILE_DAMAGED(
            f"not valid TOML in UTF-8 ({error}). Text needs quotes, and true and false are in lower case.", path
        ) from None


def load_settings(config: Config, **arguments: Any) -> Settings:
    """A config file, the name of a shipped one, or a mapping; arguments that are not None override it."""
    if config is None or isinstance(config, Mapping):
        values, source = dict(config or {}), "config"
    else:
        shipped = Path(str(resources.files("paleoflow"))) / "configs" / f"{Path(config).name}.toml"
        use_shipped = not Path(config).exists() and shipped.is_file()
        values, source = read_toml(shipped if use_shipped else config), str(config)
    checked(Settings, values, source)
    return checked(Settings, values | {name: value for name, value in arguments.items() if value is not None})
