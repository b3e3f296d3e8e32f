"""The words of a name, and what those that are no taxon say."""

import re
import unicodedata
from typing import NamedTuple

LABORATORY = "laboratory"
_TAG = re.compile(rf" ?\[({LABORATORY}|markers|spores|aquatics|algae|fungi|other|indeterminate)\]$", re.IGNORECASE)
# A column that holds all the taxa which its table does not name.
POOL = re.compile(
    r"((all|sum|of|the) )*(others?|rest|remainder|remaining|minor|autres?|otros|sonstige|andere|übrige)"
    r"( (taxa|types?|species|spp|pollen|terrestrial|land|upland|trees?|shrubs?|herbs?|and|n?ap|(non )?arboreal))*"
)
# These say nothing of which taxon it is.
_IDLE = re.compile(
    r"t|types?|typ|typus|tipo|undif\w*|indif(f?|f?erenci\w+|f?erenti\w+)|indet\w*|undet\w*|unid\w*|unknowns?|cf|sp|spp|spec|agg|groups?|grp|gr"
    r"|complex|comp|sim|like|pollen|grains?|e?spor[ae]s?|sporae|sporen|total|others?|subg|subgen|subgenus|sect|section"
    r"|subf|subfam|subfamily|tribe|fam|family|gen|coil(ing|ed)|morph|morphotype|x|de|van|der|von|na|nisp|um|μm|mu"
    r"|counts?|pct|perc|percent(age)?|spec(ies|imens)|taxa|all|pp|heads?|capsules?|valves?|tests?|early|instars?|emend"
)
_RANK = re.compile(r"subsp|ssp|var|v|f|fo|forma?")
_SENSE = re.compile(
    r"\b(s\. ?(l|s|str|lat)\b\.?|sensu \w+|sl\b)|(?<=[a-z])\(s\)"
    r"|\bd['’](?=[A-Z])|\b(et|ex|in)\b( al\b)?"
)
NOT_POLLEN = re.compile(
    r"\b(e?stoma(ta|tes?|s)?|needles?|seeds?|fruits?|leaf|leaves|charcoal|trichomes?|hairs?|phytoliths?|tracheids?"
    r"|hdv|npp|cones?|scales?|bracts?|buds?|catkins?|anthers?|nut(let)?s?|wood|bark|macro(fossils?|remains)?"
    r"|extra ?fossils?|re ?worked|re ?deposited|rebedded|pre ?quaternary|tertiary|contamina\w+"
    r"|remanies?|umgelagert|retrabajados?)\b"
)
DAMAGED = re.compile(
    r"\b(broken|crumpled|corroded|degraded|concealed|hidden|obscured|damaged|deteriorated|varia|no id)\b"
)
# One species that could not be named, which is not the whole of its genus.
UNNAMED = re.compile(r"\b(sp|indet\w*|undet\w*|unid\w*|unknown)\b")
NEGATION = re.compile(r"non|not|no|excl\w*|except|without|minus|sans|ohne")
QUALIFIERS = {
    "deciduous",
    "semideciduous",
    "evergreen",
    "dwarf",
    "tree",
    "shrub",
    "wild",
    "alpine",
    "herbaceous",
    "trees",
    "shrubs",
    "herbs",
}
_COILING = {
    "left": re.compile(r"s|l|lc|sx|sin(ist\w*)?|senestre|links\w*|l[ae]+v\w*"),
    "right": re.compile(r"d|r|rc|dx|dex(t\w*)?|rechts\w*"),
}
# The endings of scientific names. Those that English words share are only taken in their Latin forms.
_LATIN = re.compile(
    r"[a-z]{2,}(a|us|um|is|i|ae|ens|ans|[aeiouy]x|[aou]s|ys|[eo]ps|[giplm]o|[eun]do|(?<![st]i)on|the|one|be)"
    r"|[a-z]+((oid|od|ip|it|en|ell|ad|th|rib)es)"
    r"|[a-z]+((al|ar|ens|il|str|form|in|enn|ac|ic|erm|ev|oll)e|(if|ig|ast|pip|and)er)"
    r"|\w*color|m[ai][jin]or|\w+ior|(rub|glab|asp|ac|pulch)er|tenue|viride|mas|robur|spicant"
)
# Those who named most of our taxa. Others are known by the form of a citation.
_AUTHORS = set(
    """agardh andersen archer bailey banner be blow bolli bory brady brebisson brundin bukhtiyarova carter cifelli
    cleve compere cox crawford cushman czarnecki deflandre desmazieres dujardin edwards egger ehrenberg
    fabricius foged gaertner greeff gregory grunow hasle heribaud houk hustedt jones kieffer kingston kitton
    klee kociolek koch krammer krasske kutzing kuetzing lagerstedt lange bertalot leidy lemmermann linnaeus
    linne lund lyngbye malloch mann mayer meigen meister mereschkowsky mereschkovsky miller mills moench montagu
    muller natland nitzsch orbigny ostrup pantocsek parker patrick penard petersen rabenhorst ralfs reichardt
    reimer reuss ross roth round saether schultze schwager simonsen smith staeger stoermer taranek thienemann
    todd thwaites wailes walker williams williamson witkowski zetterstedt heurck""".split()  # noqa: SIM905
)
_CITATION = re.compile(r"\b(1[789]|20)\d\d\b|\([A-Z][^()]*\)\W*[A-Z]|[A-Z]\w+\.? (&|et|ex|in) ")


_DESCRIBES = re.compile(r"\w+ed|small|large|big|long|short|fine|coarse|girdle|view|fragments?|half|terato\w+|live|dead")


class Word(NamedTuple):
    text: str  # in small letters
    capital: bool
    bracketed: bool
    is_author: bool  # by its form, or by the list
    is_ranked: bool  # it follows "var." or the like

    @property
    def is_latin(self) -> bool:
        return bool(_LATIN.fullmatch(self.text))

    @property
    def may_be_author(self) -> bool:
        return self.capital and len(self.text) > 2 and not _DESCRIBES.fullmatch(self.text)

    @property
    def as_coiling(self) -> str:
        return next((side for side, pattern in _COILING.items() if pattern.fullmatch(self.text)), self.text)


def parts_of(text: str) -> list[list[Word]]:
    """The words between slashes, without those that are idle."""
    text = "".join(one for one in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(one))
    is_citation, cased, is_spaced = bool(_CITATION.search(text)), text not in (text.lower(), text.upper()), " " in text
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z]{3})", " ", _SENSE.sub(" ", text.replace("Ø", "O").replace("ø", "o")))
    parts: list[list[Word]] = [[]]
    depth, is_ranked = 0, False
    for found in re.finditer(r"([^\W\d_]+|[<>]? ?\d+)(\.?)|[()\[\]/+]", text):
        small = (token := (found[1] or found[0]).replace(" ", "")).lower()
        is_code = len(token) == 1 and (
            (token.isupper() and cased and token != "T") or text[: found.start()][-1:].isdigit()
        )
        if token in "()[]":
            depth = max(depth + (1 if token in "([" else -1), 0)
        elif small in ("/", "+", "or", "and"):
            parts.append([])
        elif not is_code and _RANK.fullmatch(small):
            is_ranked = True
        elif is_code or not _IDLE.fullmatch(small):
            capital, is_short = cased and token[0].isupper(), bool(found[2]) and is_spaced
            is_author = small in _AUTHORS or (capital and (is_short or (is_citation and len(token) > 2)))
            parts[-1].append(Word(small, capital, depth > 0, is_author, is_ranked))
            is_ranked = False
    return [part for part in parts if part]


def tagged(name: str, group: str) -> str:
    return f"{name} [{group}]"


def tag_of(name: str) -> str | None:
    """The group that a name gives itself, as "Cladium [aquatics]" does."""
    return found[1].casefold() if (found := _TAG.search(name)) else None


def untagged(name: str) -> str:
    return _TAG.sub("", name)
