"""Taking back one change of a study, without touching what was changed since, in the app or by hand."""

from typing import Any, NamedTuple

from paleoflow._app.scopes import Values, choices_in, core_name

_ABSENT: Any = object()


def _by_name(values: Values) -> Values:
    return values | {"cores": {core_name(one): one for one in values["cores"]}}


def _reverted(now: Any, after: Any, before: Any) -> Any:
    if now == after or before == after:
        return before if now == after else now
    kinds = {type(one) for one in (now, after, before) if one is not _ABSENT}
    if now is _ABSENT or kinds not in ({list}, {dict}):
        return now
    after, before = (type(now)() if one is _ABSENT else one for one in (after, before))
    if isinstance(now, list):
        kept = [one for one in now if one in before or one not in after]
        return kept + [one for one in before if one not in after and one not in now]
    each = {key: _reverted(*(one.get(key, _ABSENT) for one in (now, after, before))) for key in before | now}
    return {key: one for key, one in each.items() if one is not _ABSENT}


class Change(NamedTuple):
    before: Values
    after: Values
    words: str

    @classmethod
    def of(cls, before: Values, after: Values) -> "Change":
        old, new = list(choices_in(before)), list(choices_in(after))
        common = set(old) & set(new)
        added, removed = ([one for one in some if one not in common] for some in (new, old))
        if not (
            differing := sorted(added or removed, key=lambda one: (one.key == "variant", bool(one.scope)))
        ):  # a file of the same name has taken another's place
            return cls(before, after, "a new version of a file")
        more = f", and {len(differing) - 1} more" if differing[1:] else ""
        return cls(before, after, f"{'' if added else 'dropping '}{differing[0]}{more}")

    def taken_back(self, now: Values) -> Values:
        whole = _reverted(*map(_by_name, (now, self.after, self.before)))
        return whole | {"cores": list(whole["cores"].values())}
