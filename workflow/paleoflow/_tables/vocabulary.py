"""What a column's name suggests that it is. A name only nominates: `roles` weighs it against the numbers."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

from paleoflow._lexicon.taxonomy import Node, taxonomy

DEPTH, AGE, TOTAL, GROUP = "depth", "age", "a total", "a sum of taxa"
MARKER, LABORATORY, METADATA = "a marker count", "a laboratory value", "metadata"
KEY, LABEL, MEASUREMENT = "a key", "a label", "a measurement"
LATITUDE, LONGITUDE, POSITION, ENVIRONMENT = "latitude", "longitude", "a position", "an environmental value"
RECONSTRUCTED = "climate reconstructions"  # NOAA's word for the kind of such a column

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?|oct(ober)?|nov(ember)?|dec(ember)?"
)
_ADDED = "lycopodi(?:ums?|a|en|um)|lycopod[es]{0,2}|licopodios?|lycos?|lycop?|lyc|eucalyptus|eucalypts?|euc"
_DATUM = r"( (dd|deg|degrees|n|s|e|w|dec|decimal|wgs|nad|\d+))*$"
# Each pattern is searched in the name's lower-case words, and the first that fits wins.
_PATTERNS = {
    ENVIRONMENT: (
        r"\b(water|lake|secchi|bathymetric|snow)( table)? ?depth\b|\bdepth( to| of)? (water|lake|bathymetric|secchi)\b"
        r"|\b(temp|temperature|precip|precipitation|rainfall|salinity|conductivity|alkalinity|sst|sss|moisture"
        r"|mtco|mtwa|gdd|swli|tjul|tjan|tann|pann|wtd|water table)\b"
    ),
    LABORATORY: (
        r"\b(volume|weight|mass|thickness|concentrations?|conc|influx|flux|(micro|macro)?charcoal|loi|density"
        r"|accumulation|ratio|(sedimentation|deposition) (rate|time))\b|^vol( ml| cc| cm 3)?$"
        r"|\bper (g|gr|gram|gramme|ml|cc|cm|litre|liter)\b|^(d|δ|delta) ?(13 c|15 n|18 o|34 s|2 h)\b"
        r"|\bsusceptibility\b|^mag(netic)? ?susc?\w*\b|\bloss on ignition\b"
        r"|\bvol "
        r"(ml|cc|cm 3)$|^(sample|sediment) (vol|ml|cc|cm 3)$"
    ),
    METADATA: r"\b(qc|qf|(error|quality|data|status) (flags?|code))$|^(flags?|quality)$"
    r"|\b(year|date) (of )?(publi|sampl|collect|cor(ing|ed))|\b(pub(l\w*)?|sampling|collection|coring) (year|date)\b",
    KEY: r"^(?!no id$).*\b(id|key)$|^(fid|gid|uid|objectid|rowid|index|nr|no|num|id .+|unnamed \d+)$"
    r"|^(site|sample|entity|dataset|chronology|record|collunit|analysisunit) ?(id|no|nr|num|number|code)$",
    DEPTH: r"\b(depths?|tiefe|profondeur|profundidade?|mbsf|mcd|cmbsf|cmblf)\b|^(cm|mm|level|midpoint|depthcm)$"
    r"|^(top|bottom|base)( c?m)?$|^(mid|top|bottom|sample)depth$",
    AGE: (
        r"\b(ages?|years?|yrs?|kyrs?|chron\w*logy|alter|jahr|edad)\b|\b(cal|ka|ky|c) ?(yrs? ?)?bp\b|\bb 2 k\b"
        r"|^(ka|date|time|14 c|c 14)( ad| ce)?$|^cal (ka|ky|ad|ce|bc)\b|^(ad bc|bc ad|ce bce|bce ce)$"
        r"|^(age(bp|ad|ce|old(er)?|young(er)?)|yearad|calage|yrbp)$"
    ),
    LATITUDE: rf"^(lat|latdd){_DATUM}|\blatitude\b",
    LONGITUDE: rf"^(lon|long|lng|londd|longdd){_DATUM}|\blongitude\b",
    POSITION: r"\b(easting|northing|utm|elevation|altitude|masl)\b|^(elev|alt)( m)?$",
    MARKER: r"\b(markers?|spikes?|exotics?|tablets?|microspheres?|tracer|dose)\b|^mark (found|add)"
    rf"|\b({_ADDED})\b.*\b(added|add|counted|found|count|cnt|seen|tabs?)\b|\b(added|counted) ({_ADDED})\b",
    LABEL: r"^(folds?|group|zone|region|country|notes?|comments?|analyst|dataset|type|device|method|source)$",
}
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
_COUNTED = "pollen|head|heads|capsules?|hc|grains?|valves?|frustules|specimens|individuals|tests|shells|cysts|cells"
_SUMMED = "sum|totals?|tot|summe|somme|suma"
# Every word of a count total's name is one of these. Any other word says what is summed, as in "Pinus total".
_TOTAL = re.compile(
    rf"(({_SUMMED}|counts?|counted|tlp|n|nb|no|nr|num|number|of|size|row|grand|main|land|terrestrial|all|{_COUNTED}"
    r"|(pol|pollen|count|row|grain)(sum|total|count)|diatoms?|chironomids?|forams?|foraminifera"
    r"|plankt(on)?(ics?)?|benth(ics?)?|dinocysts?)( |$))+"
)
_COUNTING = re.compile(
    rf"({_SUMMED}|counts?|counted|tlp)\b|^n$|^(n|nb|no|nr|num|number) (?!of$)|^(head capsules|valves|grains|specimens"
    r"|individuals)$"
)
_UNITS = r"c?m|mm|km|ml|g|mg|°.?|deg(rees?)? ?[CcFfNE]?|ka|m ?a\.?s\.?l\.?|psu|ppm|[#\wµμ]{1,6}/[\w²³*/]{1,8}"
_UNIT = re.compile(rf"[\[(]\s*({_UNITS})\s*[\])]$")
_COMPANION = re.compile(r"(.+) (flag|sd|se|std|stdev|err|error|uncertainty)")
_ELEMENTS = set(
    "Ag Al As Ba Br C Ca Cd Cl Co Cr Cs Cu Fe Hg K Li Mg Mn Mo N Na Ni P Pb Rb S Sb Se Si Sn Sr Th Ti U V Zn Zr".split()  # noqa: SIM905
)
COUNT, SHARE = "a count", "a percentage"
_SCALES = dict.fromkeys(["#", "count", "counts", "nisp"], COUNT) | dict.fromkeys(["%", "percent", "percentage"], SHARE)
_LATIN = re.compile(r"(aceae|idae|inae|ales|ella|ium|us)\b|\b(type|spp?|undiff)\b")
_BINOMIAL = re.compile(r"[A-Z]([a-z]{3,}(a|us|um|is|es|x|on)[ _.]|\.[ _.]?)[a-z]{3,}(a|us|um|is|i|ens|ans|es|er)\b")
_TAXON_LIKE = re.compile(
    r"^[^\W\d_]{3,}(a|ae|us|um|is|[aeiouy]x|es|[^i]on|os|as|ys|ii|ini)\b|^[a-z] [^\W\d_]{4,}"
    r"|\b(type|spp?|cf|aff|agg|var|(undif|indet|undet|unid|unknown|other)\w*|no id|herbs?|conifers?)\b"
)
_LABORATORY_GROUPS = {"LABO", "CHAR", "LOI", "Laboratory analyses", "Charcoal"}


@lru_cache(maxsize=1 << 16)
def words(name: str) -> str:
    """Lower-case words, split at punctuation, digits and camel case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def is_laboratory_group(text: str) -> bool:
    """Whether this is how Neotoma and Tilia class markers, volumes, charcoal and the like."""
    return text in _LABORATORY_GROUPS


@lru_cache(maxsize=1 << 14)
def role_of(name: str, remarks: tuple[str, ...] = ()) -> str | None:
    """What a column of this name usually is, if that is no taxon. `remarks` are its unit and the like."""
    text = words(name)
    role = next((role for role, pattern in _COMPILED.items() if pattern.search(text)), None)
    is_total = _TOTAL.fullmatch(text) is not None
    if name.startswith("#"):
        return TOTAL if is_total or not text else METADATA
    if role is None and is_total and _COUNTING.search(text):
        return TOTAL
    if RECONSTRUCTED in remarks:
        return MEASUREMENT
    if any(map(is_laboratory_group, remarks)):
        return role or LABORATORY
    if role is None and any(_COMPILED[AGE].search(words(remark)) for remark in remarks):
        return AGE
    if role is None and (_UNIT.search(name) or any(re.fullmatch(_UNITS, remark.strip("[]()")) for remark in remarks)):
        return MEASUREMENT
    return role


def hint_of(name: str, remarks: tuple[str, ...] = ()) -> str | None:
    """Depth or age, for a name that says so only if the column also runs one way."""
    text = words(" ".join([name, *remarks]))
    if re.search(r"\b(bp|ka|ky|ad|bc|ce|bce|cal|calibrated|radiocarbon|14 c|chron\w*|median|w?mean|best)\b", text):
        return AGE
    if re.search(r"\b(heights?|above|elevation)\b", text):  # they grow upwards, and would turn time around
        return None
    return DEPTH if re.search(r"\b(cm|mm|below|downcore|level|horizon|midpoint)\b", text) else None


def _says(pattern: str) -> Callable[[str], bool]:
    """A test of whether a name's words hold this pattern."""
    search = re.compile(pattern).search
    return lambda name: search(words(name)) is not None


# Short names that are also common as codes for taxa.
may_be_measured = _says(rf"^({_MONTH}|ph|tp|tn|doc|toc|mat|map|cond|sal|area|mean|x|y|ad|bp|ce)$")
# Plants whose spores or pollen laboratories add as a marker. They also grow wild.
may_be_added = _says(rf"^({_ADDED})( (spores?|pollen|grains|clavatum|globulus|spp?|\d+))*$")
names_a_dose = _says(r"\b(tablets?|tabs?|dose|added)\b")
_GROUPS = r"^((trees?|shrubs?|herbs?|aquatics?|(non )?arboreal|ap|nap|and|upland|dwarf|pollen)( |$))+$"
names_a_group = _says(_GROUPS)
may_be_a_sum = _says(rf"{_GROUPS}|\b(sub)?({_SUMMED})\b")
_KEYED = r"s?( ?(id|name|code|label|no|nr|num|number))?$"
names_samples = _says(
    rf"^(sample|site|lake|location|locality|station|plot|core|probe|standort|lac|entity){_KEYED}"
    r"|^(id|name|code|label|no|nr|event|row ?names?|analysis ?unit ?(id|name))$"
)
names_places = _says(rf"^(site|lake|location|locality|station|standort|lac|entity|record){_KEYED}")
names_cores = _says(rf"^(core|event|hole|profile|drive|section|collection ?unit|collunit){_KEYED}")
names_taxa = _says(
    r"^(taxon|taxa|tax|species|variable|otu)( ?(names?|code|label|id|key|no|nr|num))?$|^(scientific|latin) ?name$"
    r"|^var ?(name|code|num|no|nr|id)$"
)
names_values = _says(r"^(values?|counts?|abundance|n|number|percent(age)?|proportion|nisp|tally)$")


def scale_of(name: str, remarks: tuple[str, ...] = ()) -> str | None:
    """`COUNT` or `SHARE`, if a column's unit says so."""
    units = [*re.findall(r"[\[(]\s*(\S{1,10}?)\s*[\])]$", name), *(remark.strip("[]()") for remark in remarks)]
    return next((_SCALES[unit.casefold()] for unit in units if unit.casefold() in _SCALES), None)


def companions(names: list[str]) -> dict[int, str]:
    """Columns such as "Pinus sd" beside "Pinus", each with the one that it describes."""
    stems = {words(name): name for name in names}
    found = (_COMPANION.fullmatch(words(name)) for name in names)
    return {column: stems[one[1]] for column, one in enumerate(found) if one and one[1] in stems}


def elements(names: list[str]) -> list[int]:
    """Columns that are named as chemical elements, unless taxa have codes of that form."""
    short = [column for column, name in enumerate(names) if re.fullmatch("[A-Z][a-z]?", name)]
    found = [column for column in short if names[column] in _ELEMENTS]
    return found if len(found) >= max(3, 0.8 * len(short)) else []


@lru_cache(maxsize=1 << 14)
def listed_taxon(name: str) -> Node | None:
    """The first of its words that the table of names has."""
    table, name = taxonomy().by_key, name.replace("ë", "e").replace("ï", "i")  # as in Hippophaë
    return next(
        filter(None, (table.get(word) or table.get(word.removesuffix("s")) for word in words(name).split())), None
    )


def group_of(name: str) -> str | None:
    """Such as algae or aquatics, which analysts often leave out of their sum."""
    return node.group if (node := listed_taxon(name)) else None


def is_taxon_like(name: str) -> bool:
    """Whether a name has the form of a scientific one, or of a remainder such as "Unknown"."""
    return bool(_TAXON_LIKE.search(words(name)) or _LATIN.search(words(name)) or listed_taxon(name))


def taxon_like_share(names: list[str]) -> float:
    return sum(map(is_taxon_like, names)) / max(len(names), 1)


def latin_share(names: list[str]) -> float:
    """The share of names that are plainly scientific. Names of places often have the looser form."""
    found = (name in taxonomy().nodes or _LATIN.search(words(name)) or _BINOMIAL.match(name) for name in names)
    return sum(map(bool, found)) / max(len(names), 1)
