"""A setting's help in one command, with the methods that it speaks of."""

from paleoflow._methods.registry import MODELS, STACK, in_words, models_that
from paleoflow._study.options import INFERRING, OPTIONS


def _models(command: str) -> str:
    if command == "compare":
        return in_words(models_that(lambda can: can.compared))
    default = STACK if command in INFERRING else "zim"
    names = models_that(lambda can: can.counts if command == "sweep" else can.offered)
    words = {name: "zim (the paper's model)" if name == "zim" else name for name in names}
    return f"The default is {words.pop(default)}. The others are {in_words(list(words.values()), 'and')}"


def help_of(name: str, command: str) -> str:
    users = [model for model, entry in MODELS.items() if entry.classical and name in entry.classical.options]
    text = OPTIONS[name].help_in.get(command, OPTIONS[name].help)
    return text.format(models=_models(command), users=in_words(users, "and"))
