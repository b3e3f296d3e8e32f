"""Words for a past that is unlike the present: the trials, the samples' cases, the core's top, and other methods."""

from paleoflow._codes import Doubt
from paleoflow._errors import counted
from paleoflow._notice import Notice
from paleoflow._report.findings import figure
from paleoflow._statistics.cases import ABOVE, BELOW, NOVEL, NOVEL_PERCENTILE, ORDINARY
from paleoflow._store.schema import Summary

_CASES = {
    ORDINARY: "like the modern sites",
    NOVEL: f"further from any analogue than {NOVEL_PERCENTILE}% of modern sites are",
    BELOW: "probably below the training range",
    ABOVE: "probably above the training range",
}


def _signed(value: float) -> str:
    return f"+{figure(value)}" if value > 0 else figure(value)


def _tried(found: Summary) -> str:
    return f"the RMSEP is {figure(found['rmsep'])}, and the 95% regions hold {found['coverage']:.0%}"


def trials_answer(name: str, found: Summary) -> str:
    if (trials := found["trials"]) is None or not any(trials.values()):
        return f"{name}: not tried. That needs about 20 sites, and for a model of the counts, `trials=yes`."
    parts = [
        f"Without the {one['sites']} {word} sites, it recovers {one['change']:.0%} of the change to them: "
        f"{_tried(one)}."
        for end, word in (("low", "lowest"), ("high", "highest"))
        if (one := trials[end])
    ]
    if novel := trials["novel"]:
        parts.append(f"For {novel['sites']} sites with unusual assemblages, left out likewise, {_tried(novel)}.")
    if regions := trials.get("regions"):
        parts.append(f"For whole regions, each left out in turn, {_tried(regions)}.")
    return f"{name}: ordinary sites have an RMSEP of {figure(found['calibrated']['rmsep'])}. {' '.join(parts)}"


def cases_answer(name: str, found: Summary) -> str:
    parts = [
        f"{counted(one['samples'], 'sample')} {_CASES[case]} "
        + ("(error not measured)" if one["rmsep"] is None else f"(error about {figure(one['rmsep'])})")
        for case, one in found["cases"].items()
        if one["samples"]
    ]
    return f"{name}: {'; '.join(parts)}."


def _missed(top: Summary) -> str:
    return (
        f"the top sample gives {figure(top['median'])} (95%: {figure(top['lower'])} to {figure(top['upper'])}), "
        f"against {top['value']:g} today: a miss of {_signed(top['miss'])}."
    )


def today_answer(name: str, found: Summary) -> str:
    top = found["today"]
    used = "Samples are corrected as far as they share its error." if top["conditioned"] else "No sample is corrected."
    return f"{name}: {_missed(top)} {used} Anomalies are from {top['value']:g}."


def _behind(dissent: Summary) -> str:
    parts = {one["name"]: one["effect"] for one in dissent["members"]}
    if dissent["shift"] / dissent["gap"] >= 0.1:
        parts["what no member makes, such as the variable's limits"] = dissent["shift"]
    causes = ", ".join(
        f"{name} ({_signed(part)})" for name, part in sorted(parts.items(), key=lambda pair: -abs(pair[1]))
    )
    taxa = ", ".join(f"'{one['name']}' ({_signed(one['effect'])})" for one in dissent["taxa"])
    return (
        f"There it differs from their median by {_signed(dissent['gap'])} on average. That comes from "
        f"{causes or 'all members alike'}. "
        + (f"The taxa that it reads most differently are {taxa}." if taxa else "No one taxon is behind it.")
    )


def classical_answer(name: str, found: Summary, samples: int) -> str:
    dissent = found["classical"]
    if dissent["gap"] is None:
        inside = samples - dissent["above"] - dissent["below"]
        return f"{name}: the stack lies among the 16 classical variants for {inside} of {counted(samples, 'sample')}."
    side = "above" if dissent["gap"] > 0 else "below"
    which = f"{dissent[side]} of {counted(samples, 'sample')}"
    return f"{name}: the stack lies {side} all 16 classical variants for {which}. {_behind(dissent)}"


def unlike_warnings(name: str, found: Summary, samples: int) -> list[Notice]:
    """From one variable's entry in a reconstruction's summary."""
    warnings = []
    for case, side, sure in ((BELOW, "below the lowest", "at most"), (ABOVE, "above the highest", "at least")):
        if (one := found["cases"][case])["samples"]:
            text = (
                f"{name}: for {one['samples']} of {counted(samples, 'sample')}, the climate is probably {side} "
                f"training site ({figure(one['edge'])}). The data cannot say how far. The most extreme is "
                f"{sure} {figure(one['limit'])} (95%)."
            )
            warnings.append(Doubt.BEYOND_TRAINING(text, variable=name))
    if (top := found["today"]) and top["is_modern"] and not (top["covered"] and top["conditioned"]):
        unused = " That is too far out to correct the core by." * (not top["conditioned"])
        text = f"{name}: {_missed(top)}{unused} Check the value's unit, and that the top is modern and undisturbed."
        warnings.append(Doubt.TOP_MISSES(text, variable=name, sites=[top["sample"]]))
    dissent = found.get("classical") or {"above": 0, "below": 0, "gap": None}
    is_wide = abs(dissent["gap"] or 0) > found["skill"]["rmsep"]
    if max(dissent["above"], dissent["below"]) >= max(0 if is_wide else samples / 2, 3):
        warnings.append(
            Doubt.UNLIKE_CLASSICAL(f"{classical_answer(name, found, samples)} See members.csv.", variable=name)
        )
    return warnings
