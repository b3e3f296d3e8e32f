"""The built-in table of names. It is model-compiled, and serves matching: it is no authority on nomenclature.

Each file in `lists` holds one kind of fossil. A line that starts with spaces goes on from the one before.

    Parent = other name: Child, Child = other name, epithet, …    a child may have a line of its own, further down
    !Name          analysts always count it apart from its relatives
    *Name          its members are seldom told apart, so a count of it and a count of a member are much the same
    <Old: New, …   species have moved from the old genus to the new ones; an epithet that both have may be two species
    <Old: New epithet epithet, …    these are known to have moved, and to have kept their epithets
    @group: Name   these belong to a group that may lie outside the pollen sum, or have a growth form
"""

import re
from dataclasses import dataclass, field
from functools import cache
from importlib import resources

POLLEN, CHIRONOMIDS, FORAMINIFERA = "pollen", "chironomids", "foraminifera"
FARMING, FORMS = "farming", ("trees", "shrubs", "herbs")
DIATOMS, TESTATES = "diatoms", "testate_amoebae"
_ABOVE_GENUS = re.compile(
    r".*(eae|ales|inae|idae|ini|phyta|opsida)( .*)?"
    r"|Tanytarsina|Zavreliina|Cerealia|Triletes|Algae|Fungi|Animalia|Testacea"
)
_ENDING = re.compile(r"(?<=...)(ii|us|um|is|es|[aei])$")
Lineage = tuple[str, ...]


def stem(epithet: str) -> str:
    """Without the ending, which changes with the genus."""
    return _ENDING.sub("", re.sub(r"(?<=[bfg])er$", "r", epithet).replace("y", "i"))


def key_of(name: str) -> str:
    first, *rest = re.findall(r"[^\W_]+", name.casefold())
    return " ".join([first, *map(stem, rest)])


@dataclass(eq=False)
class Node:
    name: str
    kind: str  # of fossil
    lineage: Lineage  # of names, from the top down to its own
    genus: "Node | None" = None  # itself, if it is one
    distinct: bool = False
    uniform: bool = False
    divided: bool = False  # it has members
    group: str | None = None
    farmed: bool = False
    form: str | None = None  # of growth, where the table gives one for this very taxon
    # Genera that its species may stand in, under an older or a newer name.
    renamed: list["Node"] = field(default_factory=list)


class Taxonomy:
    def __init__(self) -> None:
        self.nodes: dict[str, Node] = {}
        self.by_key: dict[str, Node] = {}
        self.first_words: set[str] = set()
        for file in sorted(resources.files(__package__).joinpath("lists").iterdir(), key=lambda file: file.name):
            for line in re.sub(r"\n +", " ", file.read_text(encoding="utf-8")).splitlines():
                if line and not line.startswith("#"):
                    self._read(file.name.removesuffix(".txt"), *line.split(": "))

    def _entry(self, kind: str, text: str, parent: Node | None) -> Node:
        def whole(name: str) -> str:
            """An epithet takes its genus. A word in small letters after a genus or a family is an English name."""
            return f"{parent.name.split()[0]} {name}" if parent and name[0].islower() and text[0].islower() else name

        name, *others = (whole(one) for one in text.lstrip("!*").split(" = "))
        if (node := self.nodes.get(name)) is None:
            node = self.nodes[name] = Node(name, kind, (*(parent.lineage if parent else ()), name))
            node.genus = (parent and parent.genus) or (None if _ABOVE_GENUS.fullmatch(name) else node)
        elif parent is not None:
            raise ValueError(f"{name} has two places in the table of names.")
        node.distinct, node.uniform = node.distinct or text[0] == "!", node.uniform or text[0] == "*"
        if node.genus and " " in name:  # a species of a subgenus also goes by the genus
            others.append(f"{node.genus.name} {name.split(' ', 1)[1]}")
        for key in map(key_of, [name, *others]):
            if self.by_key.setdefault(key, node) is not node:
                raise ValueError(f"{key} has two meanings in the table of names.")
            self.first_words.add(key.split()[0])
        return node

    def _read(self, kind: str, head: str, rest: str) -> None:
        entries = rest.split(", ")
        if head[1:] in FORMS:
            for name in entries:
                self.nodes[name].form = head[1:]
        elif head[0] == "@":
            members = {self.nodes[name].name for name in entries}
            for node in (node for node in self.nodes.values() if members.intersection(node.lineage)):
                node.farmed, node.group = (True, node.group) if head[1:] == FARMING else (node.farmed, head[1:])
        elif head[0] == "<":
            old = self.nodes[head[1:]]
            for name, *epithets in map(str.split, entries):
                new = self.nodes.get(name) or self._entry(kind, name, self.nodes[old.lineage[-2]])
                new.renamed.append(old)
                old.renamed.append(new)
                for epithet in epithets:
                    names = f"{name} {epithet}", f"{old.name} {epithet}"
                    known = next(filter(None, (self.by_key.get(key_of(one)) for one in names)), None)
                    self._entry(kind, " = ".join([(known or self._entry(kind, epithet, new)).name, *names]), None)
        else:
            parent = self._entry(kind, head, None)
            parent.divided = True
            for entry in entries:
                self._entry(kind, entry, parent)

    def form_of(self, lineage: Lineage) -> str | None:
        return next(filter(None, (self.nodes[name].form for name in reversed(lineage) if name in self.nodes)), None)

    def lowest(self, lineage: Lineage) -> Node | None:
        """The last of a lineage that the table knows."""
        return next((self.nodes[name] for name in reversed(lineage) if name in self.nodes), None)


@cache
def taxonomy() -> Taxonomy:
    return Taxonomy()
