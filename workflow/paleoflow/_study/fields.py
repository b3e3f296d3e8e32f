"""How a setting is declared and checked, and what the front ends learn from its declaration."""

from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, NamedTuple, Self, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic.fields import FieldInfo

from paleoflow._codes import Error
from paleoflow._study.values import Form

_PLAIN_FORMS = {bool: Form(bool, "YES|NO"), int: Form(int, "N"), float: Form(float, "N")}
_EXPECTED = {
    "float_parsing": "it should be a number",
    "int_parsing": "it should be a whole number",
    "bool_parsing": "it should be yes or no",
}
S = TypeVar("S", bound="Section")


class Section(BaseModel):
    """Some settings that go together. Text is taken for a number or a yes, as a flag or a form gives it."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def given(self, section: type["Section"]) -> dict[str, Any]:
        """The settings of that section to which the user gave a value."""
        return {name: getattr(self, name) for name in section.model_fields if name in self.model_fields_set}

    def only(self, section: type[S]) -> S:
        return section.model_construct(**self.given(section))


class Option(NamedTuple):
    """All that the front ends know of a setting. The last three follow from its type."""

    label: str  # of its control in the app
    help: str  # {models} and {users} stand for lists of methods
    group: str  # in the terminal's help
    commands: Collection[str]  # that take it
    flag: str = ""  # in the terminal, if that is not its name
    word: str = ""  # for its value in the terminal's help, in place of that of its form
    blank: str = ""  # what the app's empty control means
    choices: Sequence[str] | Mapping[str, str] = ()  # with any words for each
    example: Any = None  # that a new study.toml shows, as a comment
    help_in: Mapping[str, str] = {}  # for the commands in which it differs
    several_in: Collection[str] = ()  # the commands in which its flag can be repeated
    is_everyday: bool = False
    is_argument: bool = False  # given by position
    argument_in: Collection[str] = ()  # the commands in which it is so, and required, though it is a flag in others
    is_required: bool = False
    optional_in: Collection[str] = ()  # the commands that can do without it all the same
    is_flag: bool = True  # or else only a program can give it
    of_a_core: bool = False  # a core of a study file can have its own
    default: Any = None
    form: Form = Form(str, "TEXT")

    def within(self, command: str) -> "Option":
        if command in self.argument_in:
            return self._replace(is_argument=True, is_required=True, several_in=())
        return self._replace(is_required=False) if command in self.optional_in else self


def declare(label: str, help: str, default: Any = None, *, limits: Mapping[str, Any] = {}, **more: Any) -> Any:
    """A field of a section. `limits` are pydantic's, and `more` are the fields of `Option`."""
    return Field(default, title=label, description=help, json_schema_extra=more, **limits)


def option_of(field: FieldInfo) -> Option:
    types = get_args(field.annotation) or [field.annotation]
    plain = next((form for kind, form in _PLAIN_FORMS.items() if kind in types), Form(str, "TEXT"))
    literal = field.annotation if get_origin(field.annotation) is Literal else types[0]
    derived = {
        "form": next((one for one in field.metadata if isinstance(one, Form)), plain),
        "choices": get_args(literal) if get_origin(literal) is Literal else (),
        "default": field.default,
    }
    return Option(str(field.title), str(field.description), **derived | field.json_schema_extra)  # type: ignore[operator]


def checked(section: type[S], values: Mapping[str, Any], source: str | PathLike[str] | None = None) -> S:
    """The settings, or an error that names each key at fault. A `source` is the file that they stand in."""
    try:
        return section.model_validate(values)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():
            within: Any = section
            path = [str(fault["loc"][0])]
            while (field := within.model_fields.get(path[-1])) and len(path) < len(fault["loc"]):
                if not (isinstance(field.annotation, type) and issubclass(field.annotation, Section)):
                    break
                within, path = field.annotation, [*path, str(fault["loc"][len(path)])]
            key = ".".join(path)
            said = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            cause = _EXPECTED.get(fault["type"], said)
            known = {
                "extra_forbidden": f"unknown key '{key}' (known: {', '.join(within.model_fields)})",
                "missing": f"'{key}' is missing",
            }
            name = f"'{key}'" if source else f"`{key}`"
            faults.setdefault(key, known.get(fault["type"], f"{name} cannot be {fault['input']!r:.100}: {cause}"))
        remedies = [] if source else [{key: None} for key in faults]
        raise Error.BAD_SETTING(f"{'; '.join(faults.values())}.", source, remedies) from None
