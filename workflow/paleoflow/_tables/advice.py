"""Refusals that offer settings. Each is tried on the file before it is offered."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from paleoflow._notices import PaleoflowError, setting
from paleoflow._study.options import Reading


class Offer(NamedTuple):
    option: str
    value: str
    purpose: str

    def applied(self, options: Reading) -> Reading:
        given = getattr(options, self.option)
        return options.model_copy(update={self.option: [*given, self.value] if isinstance(given, list) else self.value})

    def __str__(self) -> str:
        return f"{setting(self.option, self.value)} {self.purpose}"


class Fault(PaleoflowError):
    """`remedy` is what the user can do in the file, without a full stop."""

    def __init__(self, cause: PaleoflowError, remedy: str, offers: list[Offer]) -> None:
        super().__init__(cause.notice)
        self.remedy, self.offers = remedy, offers

    def advised(self, doubts_after: Callable[[Offer], int | None]) -> PaleoflowError:
        """With the offers that leave the fewest doubts. One that only uncovers the next fault gives None, and stays."""
        left = {offer: doubts_after(offer) for offer in self.offers}
        fewest = min((count for count in left.values() if count is not None), default=None)
        sound = [offer for offer, count in left.items() if count in (None, fewest)]
        text = f"{self} {self.remedy}" + (f", or pass {', or '.join(map(str, sound))}" if sound else "") + "."
        remedies = tuple(offer.applied(Reading()).model_dump(include={offer.option}) for offer in sound)
        return PaleoflowError(replace(self.notice, text=text, remedies=remedies))
