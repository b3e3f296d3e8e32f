"""Every kind of error, warning and note. `make notices` lists them in docs/notices.md.

A member's name is its code, which programs rely on: add codes, and never rename one. Its value is what it means, then
the arguments that usually help. Calling it gives the notice.
"""

from collections.abc import Iterable
from enum import Enum
from typing import Any

from paleoflow._notices import Notice, PaleoflowError, Place, Remedy, Severity

OVERWRITE, ANOTHER_FOLDER = {"overwrite": True}, "out"


class Code(Enum):
    def __init__(self, meaning: str, *remedies: str | Remedy) -> None:
        self.code, self.meaning = self.name.lower().replace("_", "-"), meaning
        self.remedies = tuple({one: None} if isinstance(one, str) else one for one in remedies)

    def notice(
        self, severity: Severity, text: str, at: object, remedies: Iterable[Remedy] | None, place: dict[str, Any]
    ) -> Notice:
        """`at` is a file or a `Place`, and is said before the text. `place` has further fields, which are not."""
        at = at if isinstance(at, Place) else Place(str(at) if at else None)
        where = ", ".join(filter(None, [at.file, at.words]))
        place |= {key: tuple(map(str, place[key])) for key in ("taxa", "sites") if key in place}
        place |= {key: str(place[key]) for key in ("file", "variable") if place.get(key)}
        offered = self.remedies if remedies is None else tuple(remedies)
        return Notice(self.code, severity, f"{where}: {text}" if where else text, at._replace(**place), offered)


class Error(Code):
    """Nothing more is done."""

    def __call__(
        self, text: str, at: object = None, remedies: Iterable[Remedy] | None = None, **place: Any
    ) -> PaleoflowError:
        return PaleoflowError(self.notice("error", text, at, remedies, place))

    # Files
    FILE_UNREADABLE = "A file is missing, or cannot be opened."
    FILE_TOO_LARGE = "A file or a table is over a limit of size."
    FILE_DAMAGED = "A file is cut short, or breaks the rules of its format."
    NOT_A_TABLE = "A file or an object is of a kind that cannot be read as a table."
    ENCODING_WRONG = "The text does not fit its encoding.", "encoding"
    SEVERAL_TABLES = "A file holds several tables, and none was chosen.", "sheet"
    NO_SUCH_TABLE = "The sheet or object that was asked for is not in the file.", "sheet"
    TABLE_EMPTY = "A file holds no rows of numbers."
    HEADER_MISSING = "No row of names was found, or one column has no name.", "header_row"
    LINE_LENGTH = "A line has more or fewer fields than the header.", "delimiter"
    # Columns and cells
    NO_SUCH_COLUMN = "A column that is needed is not in the table."
    COLUMN_NOT_NUMBERS = "A column that a setting names holds no numbers."
    TWO_READINGS = "A column may or may not be a taxon."
    NO_TAXA = "No column holds a taxon.", "delimiter", "header_row", "keep"
    DECIMAL_MARK = "A mark may stand for decimals or for thousands.", {"decimal": "point"}, {"decimal": "comma"}
    BAD_VALUE = "A cell holds what cannot be its value: text, a negative count, or a code for missing."
    VALUE_MISSING = "A name, a depth, an age or a label is blank where it is needed."
    NAME_REPEATED = "A taxon, a sample or a column stands twice.", {"repeated": "sum"}, {"repeated": "separate"}
    COPY = "A row or a column stands twice with the same numbers."
    SUM_TOO_LARGE = "A sample's sum is too large to be a count.", "total"
    # The training set
    SITES_UNMATCHED = "The sites of the taxa and of the climate cannot be paired.", "id_column"
    TOO_FEW_SITES = "Too few sites are left to fit."
    TOO_FEW_TAXA = "Fewer than two taxa occur."
    VARIABLE_USELESS = "A variable is constant, or repeats another.", "variable"
    BEYOND_BOUNDS = "A site's climate lies outside the bounds.", "bounds"
    FOLDS_IMPOSSIBLE = "The sites cannot be held out as asked.", "folds"
    # The core
    CORE_EMPTY = "No core was given, or none of its samples is left."
    CORE_NAME = "A core's name cannot be that of its folder."
    TOO_FEW_SHARED_TAXA = "The core shares too few taxa with the training set.", "synonyms"
    BAD_TREE = "The tree of the taxa cannot be read, or does not suit the training set.", "tree"
    BAD_SYNONYMS = "The synonyms, matches or lumps cannot be applied.", "synonyms", "matches"
    NO_TIME_AXIS = "Ages or depths are needed, and the core has none, or too few.", "age_column", "depth_column"
    AGE_UNIT = "The unit of the ages is unclear, or cannot be right.", "age_unit"
    DEPTH_UNIT = "The depths of the core and of its age models may be in different units."
    NOT_AN_ENSEMBLE = "The file of ages does not hold several age models.", "ages"
    DATES_UNCLEAR = "A table of dates does not show whether its ages are calibrated, or which curve or column applies."
    TOO_FEW_DATES = "An age model needs dates at two depths."
    AGES_REVERSE = "An age model gets younger with depth, or dates one depth twice."
    AGES_UNMATCHED = "The age models do not cover the core's samples, or cannot be paired with them.", "ages"
    BACON_UNDETERMINED = "The files of a Bacon run do not determine its ages.", "ages"
    PERIOD_EMPTY = "No sample lies in a period.", "period"
    # Settings
    BAD_SETTING = "An argument or a config key is unknown, or has a value that is not possible."
    MODEL_UNSUITED = "The model cannot do what was asked.", "model"
    # Folders and runs
    CANNOT_WRITE = "The disk is full, or a file is locked or protected."
    PORT_IN_USE = "The app cannot listen on that port.", "port"
    UNFORESEEN = "The app met a fault in paleoflow itself."
    FOLDER_IN_USE = "Another run is using the folder.", ANOTHER_FOLDER
    OUTPUT_EXISTS = "Another result is in the way.", OVERWRITE, ANOTHER_FOLDER
    FOLDER_UNSUITED = "The folder holds files that paleoflow will not replace.", ANOTHER_FOLDER
    NOT_A_RUN = "The folder holds no run."
    RUN_UNFINISHED = "The run was stopped. The same command finishes it."
    RUN_DAMAGED = "A run's files are incomplete or damaged."
    RUN_TOO_NEW = "A later paleoflow made the run."
    RUNS_UNMATCHED = "Runs cannot be combined.", "variable", "location", "drop_core"
    RUN_UNSUITED = "The run is of another kind than is needed, or lacks what was asked for."
    # Published training sets
    DOWNLOAD_FAILED = "A file could not be fetched."
    NO_SUCH_DATASET = "Neotoma has no dataset of that number."
    DOWNLOAD_DIFFERS = "A fetched file is not the one that was published."
    # Where it runs
    OUT_OF_MEMORY = "The machine ran out of memory.", "workers"
    SCHEDULER_LOST = "A Dask scheduler cannot be reached.", "scheduler"
    WORKERS_UNSUITED = "A worker or the scheduler has other code, or cannot use the folder."
    WORKERS_DIED = "The workers ended before their tasks did."
    QUEUE_FAILED = "A cluster's queue did not start the jobs.", "cluster"
    OTHER = "Code outside paleoflow raised a `PaleoflowError`."


class Doubt(Code):
    """A warning: the work goes on, but this could change the answer."""

    def __call__(self, text: str, at: object = None, remedies: Iterable[Remedy] | None = None, **place: Any) -> Notice:
        return self.notice("warning", text, at, remedies, place)

    # The input
    LOOKS_MEASURED = "The table of taxa looks like one of measurements."
    MAY_NOT_BE_TAXON = "A column is taken as a taxon, but may be something else.", "ignore"
    MARKER_NOT_FOUND = "There is a marker's dose, but its count was not found.", "ignore"
    LOOKS_LONG = "The table looks like a long one, but was read as wide."
    SHARES_DO_NOT_CLOSE = "Percentages add up to over 100, or to under 50.", "ignore", "kind"
    COUNTS_NOT_WHOLE = "Most counts are not whole numbers.", "total", "kind"
    OVER_THE_TOTAL = "The taxa add up to far more than the table's own total.", "ignore"
    MANY_ROWS_ADDED = "Rows were added up that may be different samples.", {"id_column": "none"}
    SEVERAL_CORES = "One table seems to hold several cores.", "core_column"
    SUMS_DIFFER = "A taxon is outside the core's sum, and inside the training set's.", "ignore"
    DATE_WITHOUT_ERROR = "A date has no error, and was given one."
    DATE_IS_A_LIMIT = "A date lies past an end of its curve, or was given as a limit."
    NO_DELTA_R = "Marine dates have no local reservoir offset.", "delta_r"
    DATES_DISAGREE = "Half of a core's dates or more are outliers."
    AGES_OUT_OF_ORDER = "A deeper sample is younger.", "age_column"
    WILD_VALUE = "A site's climate lies far from all the others."
    SHORT_CORE = "The core spans a small part of its age models, perhaps in another unit."
    SAMPLES_TWICE = "The samples stand twice, as counts and as percentages."
    PERIODS_REFUSED = "A core has no means of periods, because its axis is in another unit.", "ages", "age_unit"
    PAIRING_UNSURE = "The rows of the two tables could be paired by their numbers or by position.", "id_column"
    WITHIN_SLUMP = "Samples lie within a slump."
    COUNT_UNMATCHED = "Much of the core's count is in taxa that the training set lacks.", "matches", "synonyms"
    COUNT_SHARED_OUT = "Much of the core's count is shared among finer taxa by a guess.", "matches"
    CORE_REFUSED = "One core could not be used, and the others went on."
    EDITS_UNUSED = "The output folder holds an edited matches.csv, which was not passed.", "matches"
    FILES_MOVED = "Files that you changed, or results that no longer belong, were moved to the folder set-aside."
    RESULTS_OUTDATED = "The results are being replaced, or are no longer part of their study."
    SETTING_UNUSED = "A setting was given that no model uses."
    TOP_NOT_MODERN = "The core's top is too old or too deep to be set against the present climate.", "today"
    TODAY_SHARED = "Several cores were given one present climate.", "today"
    # The result
    TOP_MISSES = "The core's top does not give the present climate.", "today"
    BEYOND_TRAINING = "Some samples probably lie beyond the training climates."
    UNLIKE_CLASSICAL = "The stack lies outside all the classical methods for much of the core.", {"classical": True}
    OUTLYING_SITES = "A few sites make much of the error."
    SITES_FAR = "A published set has few sites near the core, or none.", "location"
    FARMED = "A stretch of the core is rich in crops or the weeds of farming.", "out_of_sum"
    CONFOUNDED = "The variable goes closely with another measurement."
    NOT_CONVERGED = "The Markov chains have not converged.", "config"
    NOT_SETTLED = "The search for a normal approximation did not settle.", "config"
    REFIT_NOT_CONVERGED = "The chains of a refit have not converged.", "config"
    WEIGHTS_FAILED = "Importance weights failed to hold some sites out.", {"engine": "fast"}, "folds"
    GRID_TOO_COARSE = "Some densities are narrower than the climate grid."
    GRID_TOO_NARROW = "Some densities reach the edge of the climate grid."
    SMOOTHING_UNSTEADY = "Another seed could move the smoothed curve.", {"smooth": False}
    MENDED_SINCE = "The release that made the run had a fault that affects it.", OVERWRITE
    CORES_LEFT_OUT = "Some cores cannot join the field.", "drop_core"
    CORES_CONTRADICTED = "Their neighbours contradict some cores.", "drop_core"
    FAR_FROM_CORES = "No core is near a point or a region.", "at", "region"
    EARLIER_WARNING = "A warning that a release stored without a code."


class Note(Code):
    """Something that was assumed or left out."""

    def __call__(self, text: str, at: object = None, remedies: Iterable[Remedy] | None = None, **place: Any) -> Notice:
        return self.notice("note", text, at, remedies, place)

    # The layout
    ENCODING_GUESSED = "The text is not UTF-8, and its encoding was guessed.", "encoding"
    ROWS_PASSED_OVER = "Titles, notes, summaries or empty rows were passed over."
    HEADER_MERGED = "Several rows were read as one header.", "header_row"
    READ_SIDEWAYS = "The samples were found in columns.", {"taxa_in": "columns"}
    READ_LONG = "A long table was read, without some columns or repeated rows."
    QUALITY_MARKS = "PANGAEA's quality marks were removed from values."
    CLIMATE_TABLE = "`inspect` was given a table of measurements.", "kind"
    # Columns, samples and taxa
    SET_ASIDE = "Columns were set aside as not taxa.", "keep"
    LABORATORY_ROWS = "Rows of a long table were set aside as laboratory values."
    NEVER_ZERO = "Columns beside the climate are never zero, and are taken as taxa.", "ignore"
    NAMES_ALIKE = "Two taxa have nearly one name, and are kept apart."
    SAMPLES_RENAMED = "Samples that share a name are told apart by another column.", "id_column"
    ADDED_UP = "Rows or columns of one name were added up.", {"repeated": "separate"}
    SAMPLES_LEFT_OUT = "Samples or sites were left out."
    TAXA_LEFT_OUT = "Taxa that are rare, or never occur, are left out of the fit."
    # Counts and shares
    KINDS_MIXED = "Some rows are counts, and others are shares.", "kind"
    SHARES_RESCALED = "Percentages fall short of 100, and were rescaled."
    SUMS_ESTIMATED = "Count sums were estimated from the percentages.", "total_column", "total"
    SUMS_ASSUMED = "Percentages have no count sums, so one was assumed.", "total", "total_column", {"kind": "counts"}
    SUMS_CHOSEN = "Shares were scaled to a column of totals, or to `total` in its place."
    SUMS_LOW = "Some samples have low count sums.", "min_sum"
    SUMS_RAISED = "`total` is far more than some samples' counts."
    SUMS_TOO_LARGE = "`inspect` found sums that are too large to be counts.", "total"
    # The training set
    PAIRED_BY_POSITION = "Neither table names its sites, so rows were paired in order.", "id_column"
    PILES_UP = "A variable's values pile up against what may be a limit.", "bounds"
    LIMITS_ASSUMED = "A variable was given the limits of its kind, such as no rainfall below zero.", "bounds"
    TWINS = "Sites that are nearly the same, or lie at one place, share a fold."
    TREE_COMPLETED = "The tree of the taxa was made, or completed, from their names and their counts.", "tree"
    REFITTED_IN_FOLDS = "The model is refitted in folds, in place of importance weights.", "folds"
    CHECK_SKIPPED = "A check was left out, because its columns cannot be read."
    MODELS_SKIPPED = "`compare` left out the models that cannot take so many variables."
    SITES_CHOSEN = "Sites were left out by name, by a condition or by region."
    TRANSFORM_UNDONE = "The values were square roots or logarithms, which was undone.", "kind"
    MARKERS_READ = "Concentrations were worked out from a column of markers.", "markers_added"
    SITES_APART = "Sites were left out, so that the variable goes less closely with another measurement.", "apart"
    TAXA_LUMPED = "Taxa of the training set were added together.", "matches", {"exact_names": True}
    LUMPS_KEPT = "The folder's validation was kept, though these cores would lump other taxa.", ANOTHER_FOLDER
    # The core
    NAMES_MATCHED = "Taxa of the core count under other names.", "matches", {"exact_names": True}
    OUTSIDE_SUM = "Taxa are outside the pollen sum, and play no part.", "in_sum"
    REMAINDER_SHARED_OUT = "A small part of the count is shared among finer taxa.", "matches"
    TAXA_UNMATCHED = "The core has taxa that the training set lacks.", "matches", "synonyms"
    SYNONYMS_SWAPPED = "Some pairs of synonyms are the wrong way round, and are not used."
    POSITIONS_MISSING = "Some samples have no depth or age."
    POSITIONS_DERIVED = "Depths or ages were taken from headings, from labels, or from two columns."
    POSITIONS_POSSIBLE = "Numbers that head the samples may be depths or ages.", "depth_column", "age_column"
    DEPTH_FOR_AGE = "Without ages, smoothing or periods run over depth.", "ages", "age_column"
    NOT_SMOOTHED = "The ages do not make one sequence, so the curve is not smoothed unasked.", {"smooth": True}
    TOP_ASSUMED = "Without ages or depths, the first sample is taken as the present.", "age_column", "depth_column"
    AGE_UNIT_ASSUMED = "The unit of ages or of periods was assumed.", "age_unit"
    DATES_READ = "How a table of dates was read."
    CURVE_ASSUMED = "No calibration curve was named, so one was chosen.", "curve"
    ENSEMBLE_READ = "How the age models were read, and matched to the samples."
    AGES_DISAGREE = "The age models do not give the core's own ages."
    FEW_AGE_MODELS = "There are few age models."
    PERIOD_PARTLY_EMPTY = "Some age models put no sample in a period."
    PERIOD_MISSED = "One of several cores has no sample in a period."
    # Showing
    FIELD_ASSUMED = "What was taken for granted in joining runs.", "variable", "span"
    NOT_IN_COMPOSITE = "Some cores have no calendar ages, or no sample in the baseline.", "age_unit", "baseline"
    LETTERS_MISSING = "A font is not installed, or none has some letters of the names in the figures.", "font", "rename"
    # Running
    NEWER_METHOD = "The fit was of an earlier version of its method, so today's was fitted to its stored data."
    NO_WORKERS_YET = "The scheduler has no workers yet."
    NO_LOCKS = "The file system cannot lock the folder."
    COPY_USED = "A file that a study names is not there, so the copy in its folder is read."
    SINGLE_QUOTES = "Single quotes were typed on Windows."
    EARLIER_NOTE = "A note that a release stored without a code."


def comes_first(notice: Notice) -> bool:
    """Whether it is said before anything else, since part of the data played no part, or the numbers are at fault."""
    first = (Doubt.COUNT_UNMATCHED, Doubt.COUNT_SHARED_OUT, Doubt.CORE_REFUSED, Doubt.MENDED_SINCE)
    return any(notice.code == one.code for one in first)


def out_of_memory() -> Notice:
    """Python programs get the MemoryError itself."""
    advice = "Try fewer `workers`. On a cluster's login node, run this as a job. What was done is kept."
    return Error.OUT_OF_MEMORY(f"Out of memory. {advice}").notice


def manual() -> str:
    lines = []
    for title, kind in {"Warnings": Doubt, "Notes": Note, "Errors": Error}.items():
        lines += ["", f"### {title}", "", "| Code | Meaning | Arguments that may help |", "|---|---|---|"]
        for one in kind:
            helping = ", ".join(dict.fromkeys(f"`{name}`" for remedy in one.remedies for name in remedy))
            lines.append(f"| `{one.code}` | {one.meaning} | {helping} |".replace("  ", " "))
    return "\n".join(lines)


if __name__ == "__main__":
    print(manual())
