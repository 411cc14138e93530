"""A comparison of responses in words. No order is claimed that a test of the difference does not allow."""

from collections.abc import Iterable, Sequence

import pandas as pd

from tvcm.estimands.comparison import MOST_ORDERED
from tvcm.estimands.result import Result
from tvcm.report.words import phrases
from tvcm.report.words.names import Names, number, percent
from tvcm.request.query import SURVIVORS, Query
from tvcm.text import count

_MOST_NAMED = 5
_MOST_ORDERED = 3


def _listed(names: Iterable[str]) -> str:
    return phrases.listed(list(names), _MOST_NAMED)


def window(query: Query, names: Names) -> str:
    assert query.lived
    last = f"Over the last {names.length(query.lived).removeprefix('1 ')} before {names.the_event}"
    if query.versus is None:
        return last
    return f"{last}, set against {'the survivors' if query.versus == SURVIVORS else 'the chosen profile'}"


def changes(result: Result, names: Names) -> list[str]:
    lead = window(result.query, names)
    rate = 1 - result.query.level
    tested = result.rows.dropna(subset="q_value")
    if tested.empty:
        return [f"{lead}, the data support no measurement's change."]
    clear = tested[tested["q_value"] < rate].sort_values("estimate", key=abs, ascending=False)
    among = f"{count(len(tested), 'measurement')}, at a false discovery rate of {percent(rate)}"
    if clear.empty:
        return [f"{lead}, no change is shown among {among}. That does not rule one out."]
    size = clear["estimate"].fillna(clear["change"])
    moves = [
        f"{_listed(rows['response'])} {verb}{'s' if len(rows) == 1 else ''}"
        for verb, rows in (("rise", clear[size > 0]), ("fall", clear[size < 0]))
        if len(rows)
    ]
    finding = f"{lead}, {', while '.join(moves)} ({len(clear):,} of {among})."
    first = clear.iloc[0]
    if pd.isna(first["estimate"]):
        return [finding]
    return [
        f"{finding} The largest estimate is for {first['response']}: "
        f"{number(first['estimate'], 2)} standard deviations ({percent(result.query.level)} confidence interval "
        f"{number(first['lower'], 2)} to {number(first['upper'], 2)})."
    ]


def onsets(result: Result, names: Names) -> list[str]:
    easing = [name for name, one in result.details.items() if not pd.isna(one.eases_at)]
    said = [_order(result, names)]
    if easing:
        said.append(
            f"In {_listed(easing)} the change eases at the bend, as at a floor or a ceiling. That is no onset, so it "
            "is not ranked: it began earlier, perhaps before all the others. A longer window may show when."
        )
    return said


def _order(result: Result, names: Names) -> str:
    bent = result.rows.dropna(subset="onset")
    lead = window(result.query, names)
    if bent.empty:
        return f"{lead}, no mean curve shows a clear onset, so there is no order to tell."
    if len(bent) == 1:
        one = bent.iloc[0]
        return (
            f"{lead}, only the mean curve of {one['response']} shows a clear onset, with "
            f"{names.duration(one['onset'], 2)} left ({number(one['onset_lower'], 2)} to "
            f"{number(one['onset_upper'], 2)}), so there is no order to tell."
        )
    lead = f"{lead}, {len(bent):,} of {len(result.rows):,} mean curves show a clear onset."
    if len(bent) > MOST_ORDERED:
        lead += f" The {MOST_ORDERED} whose change is clearest are set against each other."
    pairs = result.parts["pairs"].rows
    earlier: dict[Sequence[str], list[str]] = {}
    for name, own in pairs[pairs["q_value"] < 1 - result.query.level].groupby("response", sort=False):
        earlier.setdefault(tuple(own["versus"]), []).append(str(name))
    if not earlier:
        return f"{lead} No two onsets clearly differ, so the data do not say which comes first."
    claims = [f"in {_listed(first)} before {_listed(later)}" for later, first in earlier.items()]
    rest = "The table has more such pairs." if len(claims) > _MOST_ORDERED else "Any other order is open."
    return (
        f"{lead} Judged by their differences in the same people, it comes {'; '.join(claims[:_MOST_ORDERED])}. {rest}"
    )
