"""Every setting that a user can give. A new one is a field here, and the code that uses it.

Each field has the label of its control in the app, its help, and any default. Its type says how it is parsed.
"""

import difflib
from collections.abc import Iterable, Mapping
from functools import partial
from os import PathLike
from typing import Annotated, Any, Literal

from pydantic import Field

from paleo_core.analogues import DISTANCES
from paleo_core.classical import DESHRINKING, TRANSFORMS
from paleoflow._codes import Error
from paleoflow._notices import listed
from paleoflow._study import values
from paleoflow._study.fields import Option, Section, checked, declare, option_of

INFERRING = ("infer", "prepare")
FITTING = (*INFERRING, "validate", "compare", "sweep")
WITH_CORES, READING = (*INFERRING, "reconstruct"), (*FITTING, "reconstruct")
DESCRIBING = (*WITH_CORES, "describe")
DATING = (*DESCRIBING, "chronology")
SAMPLING = ("chronology", "combine", "describe", "infer", "validate", "compare", "sweep", "reconstruct", "run")
PLACES_TO_RUN = ("workers", "scheduler", "cluster", "client")
# As `overwrite`, it replaces a run of other data or settings, and keeps one of the same.
CHANGED: Literal["changed"] = "changed"
Overwrite = bool | Literal["changed"]
Positive = Annotated[float, Field(gt=0)]
_ABOVE_0, _FROM_1 = {"gt": 0}, {"ge": 1}
_SUM_GROUPS = "markers, spores, aquatics, algae, fungi, other, indeterminate or farming"
_AGE_UNITS = {
    "bp": "Years before 1950",
    "ka": "Thousands of years before 1950",
    "ad": "Years AD",
    "b2k": "Years before 2000",
}

_argument = partial(declare, group="Arguments", is_argument=True, is_required=True)
_everyday = partial(declare, group="Everyday")
_of_core = partial(declare, group="The core", commands=WITH_CORES, of_a_core=True)
_of_any_core = partial(_of_core, commands=DESCRIBING)
_describing = partial(_of_any_core, group="Describing the core")
_dating = partial(declare, group="Dates", commands=DATING, of_a_core=True)
_naming = partial(declare, group="Names of taxa", commands=READING)
_matching = partial(_naming, commands=(*READING, "get"))
_selecting = partial(declare, group="Choosing sites", commands=FITTING)
_of_region = partial(_selecting, commands=(*FITTING, "get"))
_labelling = partial(declare, group="In figures and exports", commands=(*READING, "combine", "report"))
_combining = partial(declare, group="The field", commands=["combine"])
_drawing = partial(declare, group="The core's figures", commands=(*DESCRIBING, "report"), of_a_core=True)
_joining = partial(declare, group="Several cores", commands=(*INFERRING, "report"))
_fitting = partial(declare, group="The method", commands=FITTING)
_reading = partial(
    declare, group="If a file is misread", commands=(*READING, "describe", "inspect", "get"), of_a_core=True
)
_of_any_table = partial(_reading, commands=(*READING, "describe", "inspect", "get", "chronology"))
_of_training = partial(_reading, commands=(*FITTING, "inspect"))
_running = partial(declare, group="Where it runs", commands=SAMPLING)


class Inputs(Section):
    taxa: values.Table = _argument("Modern taxa", "Counts or percentages at the modern sites.", commands=FITTING)
    climate: values.Table = _argument("Modern climate", "Their climates. It may be the same table.", commands=FITTING)
    run: values.File = _argument(
        "Run", "A finished run's folder. In Python, also the run itself.", commands=("reconstruct", "report", "export")
    )
    core: values.Table = _argument("Core", "The fossil counts.", commands=["reconstruct", "describe"])
    cores: values.Table = _argument(
        "Cores",
        "One or more tables of fossil counts. In Python, a mapping gives them names.",
        (),
        commands=INFERRING,
        several_in=INFERRING,
        is_required=False,
    )
    runs: values.File = _argument(
        "Runs",
        "Finished folders of infer or reconstruct. In Python, also the runs themselves.",
        (),
        commands=["combine"],
        several_in=["combine"],
    )
    variable: values.Texts = _everyday(
        "Variables",
        "Column of the climate table to infer.",
        [],
        commands=(*FITTING, "combine"),
        word="COLUMN",
        is_required=True,
        optional_in=["combine"],
        help_in={
            "combine": "The default is all that the runs share. For one under two names, give both, as in mtwa=July."
        },
    )
    out: values.File = _everyday(
        "Folder",
        "Folder for the results. The same call on it continues a stopped run.",
        commands=(*READING, "chronology", "combine", "describe", "run", "demo", "get", "export"),
        word="FOLDER",
        help_in={
            "prepare": "Folder for a study.toml and a matches.csv, to edit and then to run.",
            "run": "Folder for the results, in place of the study's.",
            "get": "Folder for the tables.",
            "export": "File to write: .xlsx, .nc, .lpd (LiPD), or .txt (NOAA's template).",
        },
    )


class OfCore(Section):
    ages: values.Table = _of_any_core(
        "Age models",
        "Ensemble of age models: a table, a Bacon .out file or a LiPD file.",
        several_in=INFERRING,
        is_everyday=True,
        help_in=dict.fromkeys(
            INFERRING, "Ensemble of age models: a table, Bacon's .out or LiPD. One for each core, or none."
        ),
    )
    age_unit: str | None = _of_any_core(
        "Unit of the ages",
        "Of the age models, or else of the core's ages.",
        choices=_AGE_UNITS,
        blank="As the table says",
    )
    period: values.Spans = _of_core(
        "Periods",
        "Span of ages to average and compare, such as 0:2000, 0-25 or 8 to 11 ka.",
        [],
        example=["0:2000", "8000:11700"],
        commands=(*WITH_CORES, "combine"),
        help_in={"combine": "Span of ages to map, in years BP or with a unit, such as 5.5:6.5ka."},
        is_everyday=True,
    )
    smooth: bool | None = _of_core(
        "Smooth the curve",
        "Smooth over age, or else depth. The stack does so unasked for a dated core.",
        blank="If the core is dated, and the method is the stack",
        choices={"True": "Yes", "False": "No"},
        example=False,
        is_everyday=True,
    )
    today: values.NumberByVariable = _of_core(
        "Today's value",
        "The present climate at the core's site. It corrects the core, and gives anomalies.",
        {},
        example={"": 0.0},
        is_everyday=True,
    )
    classical: bool = _of_core(
        "Add WA, WA-PLS and MAT",
        "Add their estimates to the tables.",
        False,
        example=True,
        help_in=dict.fromkeys(WITH_CORES, "Add the estimates of WA, WA-PLS and MAT."),
    )
    bootstrap: int | None = _of_core(
        "Bootstrap cycles",
        "For a classical method: give each sample's error from so many cycles, as rioja does.",
        limits={"ge": 20, "le": 10_000},
    )
    levels: values.Table = _of_any_core(
        "Depths or ages", "Table of depths or ages by sample, or of ages by depth.", several_in=INFERRING
    )
    core_column: str | None = _of_core(
        "Column of core names",
        "Column that tells apart several cores in one table.",
        commands=(*INFERRING, "chronology", "get"),
        word="COLUMN",
    )
    core_sheet: str | None = _reading("Sheet of the core", "Sheet or R object that holds the core.", commands=INFERRING)
    alone: bool = _of_any_core(
        "The samples are not from one core",
        "For samples that are not from one core: they are not smoothed, and share no drift.",
        False,
    )
    raw: bool = _of_core("Raw intervals", "Give the model's own intervals, which calibration has not widened.", False)


class Dating(Section):
    dates: values.Table = _dating(
        "Dates",
        "Table of radiocarbon or other dates, from which the ages are modelled.",
        several_in=INFERRING,
        argument_in=["chronology"],
        is_everyday=True,
        help_in=dict.fromkeys(
            INFERRING, "Table of radiocarbon or other dates: one for each core, or one for them all."
        ),
    )
    depths: values.Table = _dating(
        "Depths",
        "Table of the depths to date, such as the core's counts. The default is even steps.",
        commands=["chronology"],
    )
    curve: str | None = _dating(
        "Calibration curve",
        "intcal20, marine20 or shcal20; a mixture such as intcal20+marine20:0.3; or calendar for ages that need none.",
        word="NAME",
        blank="By the table, or else the place",
    )
    delta_r: values.Offset = _dating(
        "Reservoir offset", "The local offset (ΔR) and its error, in place of the table's.", blank="As the table says"
    )
    top: str | None = _dating("Top of the core", "The year of coring, or an age such as '-65 BP'.", word="AGE")
    top_depth: float | None = _dating("Depth of the top", "Where that top lies, if not at 0.", blank="0")
    hiatus: values.Depths = _dating("Hiatuses", "A depth at which time is missing.", [])
    slump: values.Texts = _dating("Slumps", "Depths that were laid down at once, such as 120:135.", [], word="FROM:TO")
    drop_date: values.Texts = _dating("Dates left out", "Leave out the date of this name.", [], word="NAME")
    keep_date: values.Texts = _dating(
        "Dates taken back", "Use this date, though the table rejects it.", [], word="NAME"
    )
    bomb_zone: Literal["NH1", "NH2", "NH3", "SH1-2", "SH3"] | None = _dating(
        "Post-bomb zone", "For dates after 1950. The default follows the place, or else the curve."
    )
    dates_reading: values.Settings = _dating(
        "For the dates alone", "How to read the dates, such as sheet=Dates or ignore=COLUMN.", {}, commands=DESCRIBING
    )
    calibrate: bool = _dating(
        "Calibrate the samples' ages",
        "For a core without its dates, whose samples have ages in radiocarbon years.",
        False,
        commands=DESCRIBING,
    )


class Describing(Section):
    against: values.Table = _describing(
        "Another record",
        "Table of another series by age, to draw beside the core and to correlate with it.",
        is_everyday=True,
    )
    against_column: str | None = _describing(
        "Its column", "The column of that table that holds the series.", word="COLUMN"
    )
    window: float | None = _describing(
        "Window of the rate of change",
        "The years over which change is measured.",
        limits=_ABOVE_0,
        word="YEARS",
        blank="By the core's length",
    )
    markers_added: str | None = _describing(
        "Markers added",
        "A column, or a number with any sd, such as 18584+-354. Beside a column of tablets, the number in each.",
        word="N|COLUMN",
        blank="As the table says",
    )
    volume: str | None = _describing(
        "Volume", "Of each sample: a column, or a number in cm³.", word="N|COLUMN", blank="As the table says"
    )


class Naming(Section):
    matches: values.TableOrMapping = _matching(
        "Matches", "An edited matches.csv. The rows that you changed overrule the automatic matches.", is_everyday=True
    )
    synonyms: values.TableOrMapping = _matching(
        "Synonyms", "Table of two columns: a taxon's name in the core, and in the training set."
    )
    synonyms_column: str | None = _matching(
        "Column of synonyms", "The column of a wider table of synonyms that holds the new names.", word="COLUMN"
    )
    lump: values.TaxaByName = _naming("Lumps", "Training taxa to add together, parted by ';'.", {}, commands=FITTING)
    exact_names: bool = _naming(
        "Exact names only", "Match only names that differ at most in case and punctuation.", False
    )
    in_sum: values.Texts = _naming(
        "Keep in the sum",
        f"Keep this group in the pollen sum, though the training set lacks it: {_SUM_GROUPS}.",
        [],
        commands=DESCRIBING,
        word="GROUP",
        help_in={"describe": f"Keep this group in the pollen sum: {_SUM_GROUPS}."},
    )
    out_of_sum: values.Texts = _naming(
        "Leave out of the sum",
        f"Leave this group out of the training set and the core: {_SUM_GROUPS}.",
        [],
        word="GROUP",
        example=["spores"],
        commands=(*READING, "describe"),
        help_in={"describe": "Leave this group out of the sum."},
    )


class Selection(Section):
    drop_site: values.Texts = _selecting(
        "Sites left out", "Leave out the site of this name.", [], word="NAME", example=["a site's name"]
    )
    where: values.Texts = _selecting(
        "Keep only sites where",
        "A condition on a column, such as depth<20 or country=Norway,Sweden.",
        [],
        word="CONDITION",
        example=["depth<20"],
    )
    within: values.Box = _of_region(
        "Keep only a region",
        "Keep the sites in a box: west, south, east and north, in degrees.",
        blank="west, south, east, north",
        example="-25,35,45,72",
    )
    near: values.Point = _of_region("Keep only sites near", "Keep the sites around this latitude and longitude.")
    radius: float | None = _of_region("Radius", "How far from that point, in km.", limits=_ABOVE_0, word="KM")
    apart: str | None = _selecting(
        "Weaken the link with",
        "Keep sites at which the first variable goes less closely with this column.",
        word="COLUMN",
    )
    fossil_rows: str | None = _selecting(
        "Fossil rows",
        "Rows of the taxa table that are a core: a condition such as type=fossil, or no-climate.",
        word="CONDITION",
    )


class Labels(Section):
    label: values.TextByVariable = _labelling(
        "Name in figures", "What to call a variable.", {}, example={"": "its name in figures"}
    )
    unit: values.TextByVariable = _labelling(
        "Unit", "A variable's unit.", {}, example={"": "its unit"}, is_everyday=True
    )
    all_figures: bool = _labelling(
        "All figures",
        "Draw every figure, each as PNG, PDF and SVG. Without it, only the main ones, as PNG.",
        False,
        commands=(*READING, "report", "chronology", "combine", "describe"),
        is_everyday=True,
    )
    citation: values.Texts = _labelling(
        "Sources",
        "The source of your training set or core, for the list of references.",
        [],
        commands=(*READING, "report", "chronology", "combine", "describe"),
    )


class Figures(Section):
    rename: values.Names = _drawing(
        "Names", "What to call a taxon or a core.", {}, example={"a taxon": "its name in figures"}
    )
    show_taxon: values.Texts = _drawing(
        "Taxa to show",
        "The diagram's taxa, in the order given. Without any, the main ones.",
        [],
        word="NAME",
        example=["the first taxon", "the second"],
    )
    taxon_group: values.TaxaByName = _drawing(
        "Groups of taxa",
        "Taxa that stand together in one colour, parted by ';'.",
        {},
        example={"a group": ["a taxon", "another"]},
    )
    exaggerate: float | None = _drawing(
        "Exaggeration",
        "Also draw each taxon this many times as large, in a paler colour.",
        limits={"ge": 0, "le": 100},
        blank="None",
        example=5,
    )
    style: Literal["silhouettes", "bars", "lines"] | None = _drawing(
        "Style", "Bars are the default for under 30 samples.", example="bars"
    )
    colour: values.Colours = _drawing(
        "Colour",
        "For a taxon, a group, a variable or a core, or for all taxa or curve.",
        {},
        example={"taxa": "darkgreen"},
    )
    zones: int | None = _drawing(
        "Zones",
        "How many zones to draw. 0 leaves them out.",
        limits={"ge": 0, "le": 100},
        blank="By the broken stick",
        example=4,
    )
    axis: Literal["age", "depth"] | None = _drawing("Main axis", "What runs evenly along the core.")
    second_axis: Literal["age", "depth", "none"] | None = _drawing("Second axis", "A second scale.")
    oldest: Literal["left", "right"] | None = _drawing(
        "Oldest end of the curve", "Where the oldest samples lie on a curve."
    )
    size: values.Size = _drawing("Size of the curve", "The main curve's width and height in mm, such as 90x60.")
    diagram_size: values.Size = _drawing(
        "Size of the diagram", "The diagram's width and height in mm, such as 180x120.", example="180x120"
    )
    font: str | None = _drawing("Font", "The name of an installed font.", word="NAME")


class Together(Section):
    baseline: values.Span = _joining(
        "Baseline",
        "The span from which the cores' anomalies are taken, in years BP or with a unit.",
        blank="The span that most cores share",
        commands=(*INFERRING, "combine", "report"),
    )
    location: values.Places = _joining(
        "Place",
        "Where a core lies, in degrees, for the maps and for its dates' curve.",
        {},
        blank="latitude, longitude",
        of_a_core=True,
        commands=(*DATING, "combine", "report", "get"),
        help_in={
            "combine": "Where a core lies, if its run does not say. Without a name, for all such cores.",
            "get": "Where that core lies, in degrees, unless its table says so.",
        },
        is_everyday=True,
    )
    all_pages: bool = _joining(
        "All pages", "Draw each core's own page and figures, though there are over eight cores.", False
    )


class Combining(Section):
    at: values.Points = _combining("Points", "Give the curve of this place.", {}, is_everyday=True)
    region: values.Boxes = _combining("Regions", "Give the mean curve of this box, in degrees.", {}, is_everyday=True)
    step: float | None = _combining("Step", "Between the field's ages.", word="YEARS", limits=_ABOVE_0)
    grid: float | None = _combining("Grid", "The size of its cells.", word="DEGREES", limits={"ge": 0.01, "le": 30})
    span: values.Span = _combining("Span", "Of its ages, in years BP or with a unit.")
    drop_core: values.Texts = _combining("Cores to leave out", "Leave out the core of this name.", [], word="NAME")


class ClassicalOptions(Section):
    components: int | None = _fitting(
        "Components", "How many components {users} use. The report tests each further one.", limits={"ge": 1, "le": 50}
    )
    analogues: int | None = _fitting("Analogues", "How many nearest sites {users} use.", limits=_FROM_1)
    distance: Literal[*DISTANCES] | None = _fitting("Distance", "How {users} find the nearest sites.")  # type: ignore[valid-type]
    deshrinking: Literal[*DESHRINKING] | None = _fitting("Deshrinking", "How {users} stretch their averages back.")  # type: ignore[valid-type]
    transform: Literal[*TRANSFORMS] | None = _fitting("Transform", "Whether {users} take square roots.")  # type: ignore[valid-type]


class Fitting(ClassicalOptions):
    """Those that a config file can set too."""

    total: float | None = _fitting(
        "Count sum",
        "Rescale every sample to this count. For percentages, give the number that was counted.",
        limits={"ge": 1, "le": 1e7},
        commands=(*READING, "describe"),
        of_a_core=True,
        is_everyday=True,
    )
    groups: str | None = _fitting(
        "Groups of sites",
        "Column that names each site's lake, bog or stream. A group is held out together.",
        word="COLUMN",
        blank="None",
        example="a column",
        is_everyday=True,
    )
    folds: values.Folds = _fitting(
        "Folds",
        "How to hold sites out: a number of folds, a column, each, spatial, or spatial:K for K blocks.",
        blank="The method's own",
    )
    bounds: values.Bounds = _fitting(
        "Limits of a variable", "Limits that a variable cannot pass. Either end may be empty, as in GDD5=0:"
    )
    trials: bool | None = _fitting(
        "Trials",
        "Whether to try the model on held-out ends and unusual sites. The default is yes, unless it models the counts.",
        word="YES|NO",
    )
    engine: Literal["fast", "paper"] = _fitting(
        "Engine",
        "fast is the default, and paper is the algorithm as published.",
        "fast",
        commands=(*INFERRING, "validate", "sweep"),
    )
    seed: int = _fitting(
        "Seed",
        "Seed of all random draws (default 0). The same seed gives the same numbers.",
        0,
        limits={"ge": 0},
        commands=(*READING, "chronology", "combine", "describe"),
        blank="0",
        example=1,
        help_in={"reconstruct": "Seed of all random draws (default: the validation's)."},
    )


class Modelling(Fitting):
    model: str | list[str] | None = _fitting(
        "Method",
        "{models}.",
        word="NAME",
        blank="Stack (recommended)",
        example="stack",
        several_in=["compare"],
        is_everyday=True,
        help_in={"compare": "Compare only these models: {models}."},
    )
    member: values.Texts = _fitting(
        "Members of the stack",
        "A model for the stack, or default for its usual four.",
        [],
        commands=(*INFERRING, "validate", "compare"),
        word="NAME",
    )
    tree: values.TableOrMapping = _fitting(
        "Tree of the taxa", "For nested: a table of each taxon's groups, or a Newick file."
    )
    config: values.FileOrMapping = _fitting(
        "Further settings",
        "TOML file of further settings, or paper-chironomid or paper-pollen.",
        help_in={"sweep": "TOML file whose [sweep] section lists values of concentration, climate_variance or both."},
    )


class Reading(Section):
    """What overrules the reader's guesses."""

    sheet: str | None = _of_any_table("Sheet", "Sheet or R object that holds the counts: name or number.")
    climate_sheet: str | None = _of_training("Sheet of the climate", "Sheet or R object that holds the climate.")
    encoding: str | None = _of_any_table("Encoding", "Text encoding, such as cp1250.")
    delimiter: str | None = _of_any_table("Separator", "Field separator: one character, or the word tab or space.")
    decimal: Literal["point", "comma"] | None = _of_any_table("Decimal mark", "Decimal mark.")
    header_row: int | None = _reading("Row of headings", "Line or row of the counts' header.", limits=_FROM_1)
    taxa_in: Literal["columns", "rows"] | None = _reading("Taxa are in", "Where the taxa are.")
    id_column: str | None = _reading("Column of sample names", "Column of sample names, or none.")
    ignore: values.Texts = _of_any_table("Set aside", "Set this column aside.", [])
    keep: values.Texts = _reading("Keep as a taxon", "This column is a taxon.", [])
    kind: Literal["counts", "percentages", "proportions", "per-mille"] | None = _reading(
        "The values are", "What the values are. Give counts if you have them."
    )
    total_column: str | None = _reading("Column of count sums", "Column that holds each sample's count total.")
    depth_column: str | None = _of_any_table("Column of depths", "Column that holds depth.")
    age_column: str | None = _of_any_table("Column of ages", "Column that holds age.")
    panel: values.Texts = _reading(
        "Panels",
        "Draw this column, such as charcoal, beside the taxa.",
        [],
        word="COLUMN",
        commands=(*DESCRIBING, "inspect"),
        group="Describing the core",
    )
    marker_column: str | None = _reading(
        "Column of markers",
        "Column of the markers that were counted.",
        word="COLUMN",
        commands=(*DESCRIBING, "inspect"),
        group="Describing the core",
    )
    zero: values.Texts = _reading("Read as zero", "Read this text in a count cell as zero.", [])
    missing: values.Texts = _reading("Read as missing", "A code for missing: its samples are left out.", [])
    repeated: Literal["sum", "separate"] | None = _reading(
        "Repeats", "Add up repeated taxa and samples, or keep them apart."
    )
    min_sum: float | None = _reading("Least count sum", "Leave out samples with a smaller count.", limits=_ABOVE_0)
    min_occurrences: int | None = _of_training(
        "Least occurrences", "Leave out taxa found in fewer samples.", limits=_FROM_1
    )
    min_abundance: float | None = _of_training(
        "Least abundance", "Leave out taxa that never reach this %.", limits={"gt": 0, "le": 100}
    )


class Exceptions(Section):
    """Settings that hold for one part of a study."""

    variant: values.Variants = _fitting(
        "Variants",
        (
            "Also run it another way, to show beside it: a method; usual for WA, WA-PLS and MAT; sites "
            'for the other sites that get chose; or "NAME: KEY=VALUE; …".'
        ),
        {},
        commands=INFERRING,
        example=["usual"],
        is_everyday=True,
    )
    taxa_reading: values.Settings = _reading(
        "For the modern taxa alone",
        "One of these settings for the modern taxa alone, such as min_sum=50.",
        {},
        commands=FITTING,
        of_a_core=False,
    )
    climate_reading: values.Settings = _reading(
        "For the climate alone",
        "The same for the climate table: its encoding, delimiter, decimal or missing.",
        {},
        commands=FITTING,
        of_a_core=False,
    )


OF_DATES = ("sheet", "encoding", "delimiter", "decimal", "ignore", "depth_column", "age_column")
OF_CLIMATE = ("encoding", "delimiter", "decimal", "missing")  # the settings of `Reading` that a climate table takes


class Study(
    Exceptions,
    Reading,
    Modelling,
    Together,
    Combining,
    Figures,
    Labels,
    Selection,
    Naming,
    Describing,
    Dating,
    OfCore,
    Inputs,
):
    """All that a study.toml can say. The help lists the sections from the last to the first."""

    def _reading(self, key: str, known: Iterable[str]) -> Reading:
        for name in set(own := getattr(self, key)) - set(known):
            raise Error.BAD_SETTING(f"`{key}` cannot hold '{name}'. It takes {listed(known, 30)}.")
        return self.only(Reading).but(**checked(Reading, own).given(Reading))

    @property
    def of_taxa(self) -> Reading:
        return self._reading("taxa_reading", Reading.model_fields)

    @property
    def of_dates(self) -> Reading:
        """What is said of the other tables does not hold for it."""
        return Study.model_construct(dates_reading=self.dates_reading)._reading("dates_reading", OF_DATES)

    @property
    def of_climate(self) -> Reading:
        return self._reading("climate_reading", OF_CLIMATE)


class Execution(Section):
    """How to run, which no result depends on."""

    overwrite: Overwrite = _everyday(
        "Overwrite",
        "Replace another run in the folder. Your own files stay.",
        False,
        commands=(*SAMPLING, "prepare", "demo", "get", "export"),
        help_in={
            "prepare": "Replace those files, even if you have edited them.",
            "run": "Make the results again, though the study has not changed.",
            "get": "Replace another set in the folder.",
            "export": "Replace the file if it exists.",
        },
    )
    workers: int | None = _running("Workers", "Threads on this machine (default: one for each core).", limits=_FROM_1)
    scheduler: str | None = _running("Scheduler", "Address of a running Dask scheduler.", word="ADDRESS")
    cluster: values.FileOrMapping = _running("Cluster", "TOML file that describes a Slurm, PBS, SGE or LSF queue.")
    client: Any = _running("Client", "A Dask client to run on.", commands=(*SAMPLING, "demo"), is_flag=False)
    events: values.File = _running(
        "Events",
        "File that gets progress and notices, as lines of JSON. In Python, also a function.",
        commands=(*SAMPLING, "prepare", "demo"),
    )
    with_report: bool = _running(
        "Report", "Whether to draw the page and the figures. The function report can add them.", True, is_flag=False
    )
    progress: bool = _running("Progress", "Show progress bars.", False, commands=(*SAMPLING, "demo"), is_flag=False)


class Call(Execution, Study):
    """All that a command can be given: a study, how to run it, and what the commands without a study take."""

    file: values.Table = _argument("Table", "Table of counts.", commands=["inspect"])
    study: values.File = _argument("Study", "A study.toml, from prepare or from a finished run.", commands=["run"])
    name: str = _argument(
        "Set", "The set, as the command sets lists it. Or cores, as neotoma:NUMBER,NUMBER.", "", commands=["get"]
    )
    for_core: values.Table = _everyday(
        "Core", "Choose the sites for this core: near ones, and ones that resemble it.", commands=["get"], flag="--for"
    )
    names: Literal["coarsest", "intermediate", "finest"] = _everyday(
        "Names", "How finely a pollen set names its taxa (default: coarsest).", "coarsest", commands=["get"]
    )
    keep_faulty: bool = _everyday(
        "Keep faulty samples", "Keep the samples that left_out.csv would list.", False, commands=["get"]
    )
    folder: values.File = _argument(
        "Folder",
        "A study to open, or the folder for new ones. The default is paleoflow, in your documents.",
        commands=["app"],
        is_required=False,
    )
    port: int = _everyday("Port", "The port to listen on. The default is any free one.", 0, commands=["app"])
    browser: bool = _everyday("Browser", "Whether to open the address in your browser.", True, commands=["app"])
    shortcut: bool = _everyday("Shortcut", "Only put a shortcut to the app on the desktop.", False, commands=["app"])


OPTIONS = {name: option_of(field) for name, field in Call.model_fields.items()}


def options_of(command: str) -> dict[str, Option]:
    each = ((name, option) for name, option in OPTIONS.items() if command in option.commands)
    return {name: one.within(command) for name, one in each}


def parse_options(command: str, given: Mapping[str, Any], source: str | PathLike[str] | None = None) -> Call:
    """A value of None counts as not given, and NumPy's values as Python's."""
    known = options_of(command)
    for name in sorted(set(given) - set(known)):
        close = difflib.get_close_matches(name, known, 1)
        hint = (
            f" It is for {', '.join(OPTIONS[name].commands)}."
            if name in OPTIONS
            else "".join(f" Is it '{one}'?" for one in close)
        )
        raise Error.BAD_SETTING(f"unknown key '{name}' for {command}.{hint}", source)
    plain = {
        name: value.tolist() if hasattr(value, "tolist") and known[name].form.kind is not PathLike else value
        for name, value in given.items()
        if value is not None
    }
    call = checked(Call, plain, source)
    if len(places := [f"`{name}`" for name in PLACES_TO_RUN if name in plain]) > 1:
        raise Error.BAD_SETTING(f"Give only one of {' and '.join(places)}: each says where the work runs.", source)
    return call
