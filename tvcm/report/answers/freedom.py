"""The effective degrees of freedom of each component of each term."""

from tvcm.estimands.result import Result
from tvcm.report.answers.answer import Answer, Words
from tvcm.report.presentation import Presentation
from tvcm.report.words.names import capital


def words(shown: Presentation, result: Result) -> Words:
    names = shown.names
    places = result.parts["places"].rows
    header = ["Term", "In all", *(capital(place).replace("the event", names.the_event) for place in places)]
    rows = [
        [names.terms.get(term) or names.labels.covariate(term), *(f"{edf:.1f}" for edf in (own.sum(), *own))]
        for term, own in places.iterrows()
    ]
    lead = (
        f"The fit has {result.rows['degrees_of_freedom'].sum():.1f} effective degrees of freedom. A constant has one."
    )
    return Words([lead], header, rows)


ANSWER = Answer(
    "freedom",
    "Where did the fit need detail?",
    words,
    place="checks",
    is_for=lambda shown: not shown.fitted.smoothing.has_bandwidth,
    calls=lambda _: ["fit.degrees_of_freedom"],
)
