"""What a column's name says that it is, where it is not a taxon."""

import re
import unicodedata

_LIMIT = r"(top|bottom|bot|base|upper|lower|min|max|young|younger|old|older|error|err|sd|type|model id)"
_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?|oct(ober)?|nov(ember)?|dec(ember)?"
)
# Each pattern is searched in the name's lower-case words, and the first that fits wins.
_PATTERNS = {
    "a depth or age limit": rf"\b(depth|age)\b.*\b{_LIMIT}\b|\b{_LIMIT}\b.*\b(depth|age)\b|^(top|bottom|base)( c?m)?$",
    "an environmental variable": r"\b(water|lake|secchi) depth\b",
    "depth": r"\b(depths?|tiefe|profondeur|profundidad|mbsf|mcd|cmblf)\b|^(cm|mm|level|midpoint)$",
    "age": (
        r"\b(ages?|years?|yrs?|kyr|chron\w*logy|alter|jahr|edad)\b|\b(cal|ka|c) ?(yr ?)?bp\b|^(ka|date|time"
        r"|14 c)( ad| ce)?$"
        r"|^(agebp|agead|yearad|calage|yrbp)$"
    ),
    "latitude": r"^(lat|latitude)( (dd|deg|degrees|n|dec|decimal))*$|\blatitude\b",
    "longitude": r"^(lon|long|lng|longitude)( (dd|deg|degrees|e|dec|decimal))*$|\blongitude\b",
    "a position": r"\b(easting|northing|utm|elevation|altitude|masl)\b|^(elev|alt)( m)?$",
    "a marker count": r"\b(markers?|spikes?|exotics?|tablets?|microspheres?|tracer)\b|^mark (found|add)"
    r"|\b(lycopodium|lyco|eucalyptus)\b.*\b(added|counted|found|count)\b",
    "a laboratory value": (
        r"\b(volume|weight|mass|thickness|concentration|conc|influx|charcoal|loi|density|accumulation)\b"
        r"|^vol( ml| cc| cm 3)?$"
    ),
    "a subtotal": r"^(ap|nap) (sum|total)$|^(trees|shrubs|herbs|trees (and )?shrubs)$"
    r"|^(?=.*\b(sum|total)\b).*\b(trees|shrubs|herbs|aquatics|spores|planktonic|benthic|ap|nap)\b",
    "a total": r"\b(sum|totals?|summe|somme|suma)\b|^(pollen|count|row)(sum|total)$|\btot$|^(counts?|counted|tlp|n)$"
    r"|^(n|nb|no|nr|num|number|count)( of)? (head|heads|hc|grains|valves|specimens|individuals|counted|tests)\b"
    r"|^(head capsules|valves|grains|specimens|individuals)( counted)?$|^count size$",
    "a label": r"^(folds?|group|zone|region|country|notes?|comments?|analyst|dataset( id)?|index|unnamed \d+)$",
    "an environmental value": (
        r"\b(temp|temperature|precip|precipitation|rainfall|salinity|conductivity|alkalinity|sst|sss"
        r"|mtco|mtwa|gdd|swli|tjul|tjan|tann|pann|wtd)\b"
    ),
}
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
# Short names that are also common as codes for taxa. They count only in a column that is never zero.
_DOUBTFUL = re.compile(rf"^({_MONTH}|ph|tp|tn|doc|toc|mat|map|cond|sal|area|mean|x|y|ap|nap|ad|bp|ce)$")
_UNIT = re.compile(
    r"[\[(]\s*(c?m|mm|km|ml|g|mg|°.?|deg\w*|ka|m ?a\.?s\.?l\.?|psu|ppm|[#\wµμ]{1,6}/[\w²³*/]{1,8})\s*[\])]$"
)
_SAMPLE = re.compile(
    r"^(sample|site|lake|location|locality|station|plot|core|probe|standort|lac)s?( ?(id|name|code|no|nr|number"
    r"|label))?$"
    r"|^(id|name|code|label|no|nr|event|row ?names?|analysis ?unit ?(id|name))$"
)
_TAXON = re.compile(r"^(taxon|taxa|species|variable|otu)( ?(names?|code))?$|^scientific ?name$")
_VALUE = re.compile(r"^(values?|counts?|abundance|n|number|percent(age)?|proportion|nisp)$")
_LATIN = re.compile(r"(aceae|idae|inae|ales|ella|ium|us)\b|\b(type|spp?|undiff)\b")


def words(name: str) -> str:
    """Lower-case words, split at punctuation, digits and camel case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def role_of(name: str, never_zero: bool = False) -> str | None:
    """Why a column of this name is no taxon, or None."""
    if name.startswith("#"):
        return "a total" if words(name) in ("", "counted", "hc", "grains", "valves", "head capsules") else "metadata"
    own = words(name)
    for role, pattern in _COMPILED.items():
        if pattern.search(own):
            # "Pinus total" may be a taxon or a subtotal. Its values decide that, not its name.
            return None if role == "a total" and _LATIN.search(own) else role
    if _UNIT.search(name) or (never_zero and _DOUBTFUL.match(own)):
        return "a measurement"
    return None


def names_samples(name: str) -> bool:
    return bool(_SAMPLE.match(words(name)))


def names_taxa(name: str) -> bool:
    return bool(_TAXON.match(words(name)))


def names_values(name: str) -> bool:
    return bool(_VALUE.match(words(name)))


def latin_share(names: list[str]) -> float:
    return sum(bool(_LATIN.search(words(name))) for name in names) / max(len(names), 1)
