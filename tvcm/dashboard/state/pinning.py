"""Whether a pinned fit may share the axes of the one that is shown."""

from tvcm.analysis.results import Results
from tvcm.report.words import methods
from tvcm.request.display import CLOCK, Scale, differ


def comparable(
    pinned: Results | None, results: Results, by_profile: bool, scale: Scale
) -> tuple[Results | None, list[str]]:
    """The fit to draw dashed, if any, and what to say about it."""
    if pinned is None:
        return None, []
    if pinned is results:
        return None, [
            "This fit is pinned. Change the method or a setting, and it will be drawn dashed beside the next."
        ]
    one, other = pinned.model.data, results.model.data
    if differ(one, other, ("response", "stay_end", *CLOCK)):
        return None, ["The pinned fit is not drawn: it has another response, or other times."]
    same_scale = pinned.estimator.link == results.estimator.link and not differ(
        one, other, ("transform", "response_scale")
    )
    if not (same_scale or (by_profile and scale == "response")):
        return None, ["The pinned fit is on another scale. To compare the two, show groups in the response's units."]
    terms = ", ".join(term.name for term in pinned.model.terms)
    measure = f" It shows: {pinned.measures[0].name}." * (pinned.measures[0].name != results.measures[0].name)
    subjects = pinned.model.account.subjects_used
    what = f"Dashed, without confidence intervals: the pinned fit of {subjects:,} subjects on {terms}."
    return pinned, [f"{what} {methods.sentence(pinned)}{measure}"]
