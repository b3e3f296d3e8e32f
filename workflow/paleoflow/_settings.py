"""Settings from config files and arguments, checked by name."""

import tomllib
from collections.abc import Mapping, Sequence
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from paleo_core.analogues import DISTANCES
from paleo_core.classical import DESHRINKING, TRANSFORMS
from paleoflow._codes import Error

Config = str | PathLike[str] | Mapping[str, Any] | None
Bounds = str | Sequence[str] | Mapping[str, Sequence[float | None]] | None
Positive = Annotated[float, Field(gt=0)]
MOST_GRADIENTS = 48
# The settings that classical methods take.
OPTIONS = ("components", "analogues", "distance", "deshrinking", "transform")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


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
    importance_draws: Annotated[int, Field(ge=10)] | None = None
    site_draws: Annotated[int, Field(ge=100)] | None = None
    resamples: Annotated[int, Field(ge=10)] | None = None
    steps: Annotated[int, Field(ge=1)] | None = None


class SweepSettings(Section):
    concentration: Annotated[list[Positive], Field(min_length=1)] | None = None
    climate_variance: Annotated[list[Positive], Field(min_length=1)] | None = None


class Settings(Section):
    model: str = "zim"
    engine: Literal["fast", "paper"] = "fast"
    seed: Annotated[int, Field(ge=0)] = 0
    total: Annotated[float, Field(ge=1, le=1e7)] | None = None
    folds: Annotated[int, Field(ge=2)] | str | None = None
    groups: str | None = None
    bounds: list[str] | None = None  # each as NAME=LOW:HIGH
    members: Annotated[list[str], Field(min_length=1)] | None = None
    trials: bool | None = None
    components: Annotated[int, Field(ge=1, le=50)] | None = None
    analogues: Annotated[int, Field(ge=1)] | None = None
    distance: Literal[*DISTANCES] | None = None  # type: ignore[valid-type]
    deshrinking: Literal[*DESHRINKING] | None = None  # type: ignore[valid-type]
    transform: Literal[*TRANSFORMS] | None = None  # type: ignore[valid-type]
    standardise: bool = True
    prior: PriorSettings = PriorSettings()
    sampler: SamplerSettings = SamplerSettings()
    sweep: SweepSettings = SweepSettings()

    @property
    def options(self) -> dict[str, Any]:
        return self.model_dump(include=set(OPTIONS), exclude_none=True)

    def with_tree(self, rows: list[list[str]]) -> "Settings":
        return self.model_copy(update={"prior": self.prior.model_copy(update={"tree": rows})})


S = TypeVar("S", bound=Section)


def checked(kind: type[S], values: Mapping[str, Any], source: str) -> S:
    """Settings of this kind, or an error that names each key at fault."""
    plain = {key: value.tolist() if hasattr(value, "tolist") else value for key, value in values.items()}
    try:
        return kind.model_validate(plain)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():
            section, path = kind, []
            for part in map(str, fault["loc"]):
                path.append(part)
                inner = section.model_fields[part].annotation if part in section.model_fields else None
                if not (isinstance(inner, type) and issubclass(inner, Section)):
                    break
                section = inner  # type: ignore[assignment]
            key = ".".join(path)
            if fault["type"] == "extra_forbidden":
                faults[key] = f"unknown key '{key}' (known: {', '.join(section.model_fields)})"
            elif fault["type"] == "missing":
                faults[key] = f"'{key}' is missing"
            else:
                cause = fault["msg"].replace("Input should", "it should")
                faults.setdefault(key, f"{key} = {fault['input']!r} is not possible: {cause}")
        raise Error.BAD_SETTING(f"{'; '.join(faults.values())}.", source) from None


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
        raise Error.FILE_DAMAGED(f"not valid TOML in UTF-8 ({error}).", path) from None


def _bounds_as_text(name: str, ends: Any) -> str:
    if isinstance(ends, str) or not hasattr(ends, "__iter__"):
        return f"{name}={ends}"
    return f"{name}={':'.join('' if end is None else str(end) for end in ends)}"


def load_settings(config: Config, **arguments: Any) -> Settings:
    """A config file, the name of a shipped one, or a mapping; arguments that are not None override it."""
    if config is None or isinstance(config, Mapping):
        values, source = dict(config or {}), "config"
    else:
        shipped = Path(str(resources.files("paleoflow"))) / "configs" / f"{Path(config).name}.toml"
        use_shipped = not Path(config).exists() and shipped.is_file()
        values, source = read_toml(shipped if use_shipped else config), str(config)
    checked(Settings, values, source)
    given = {name: value for name, value in arguments.items() if value is not None}
    if isinstance(given.get("folds"), str) and given["folds"].isdecimal():
        given["folds"] = int(given["folds"])
    if isinstance(given.get("trials"), str):
        given["trials"] = {"yes": True, "no": False}.get(given["trials"].casefold(), given["trials"])
    if isinstance(bounds := given.get("bounds"), Mapping):
        given["bounds"] = [_bounds_as_text(name, ends) for name, ends in bounds.items()]
    for name in {"bounds", "members"} & set(given):
        given[name] = list(given[name]) if isinstance(given[name], list | tuple) else [given[name]]
    return checked(Settings, values | given, "options")
