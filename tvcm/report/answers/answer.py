"""What an answer is made of, and how the front ends ask for one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from tvcm.errors import TvcmError
from tvcm.estimands.diagnostics import NotConverged
from tvcm.estimands.evaluate import estimand_of
from tvcm.estimands.queries import arguments_of
from tvcm.estimands.result import Result
from tvcm.report.figures.style import Figure
from tvcm.report.presentation import Presentation
from tvcm.request.display import Display
from tvcm.request.notes import Note
from tvcm.request.options import Option
from tvcm.request.query import WHOLE_CURVE
from tvcm.runtime.progress import Progress, silent

Place = Literal["findings", "checks"]
Arguments = Mapping[str, Any]


@dataclass(frozen=True)
class Words:
    """An answer for people to read, in the order of the page. All of it is plain text."""

    lead: Sequence[str] = ()  # sentences; the cautions and any figure follow them
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    points: Sequence[str] = ()  # a list
    notes: Sequence[str] = ()  # small print
    stressed: Sequence[int] = ()  # rows that the dashboard sets in bold
    is_searched: bool = False  # the table is long, so pages give it a box to search its first column


@dataclass(frozen=True)
class Reading:
    """An answer as a page shows it."""

    result: Result
    words: Words
    figure: Figure | None
    notes: Sequence[Note]


@dataclass(frozen=True)
class View:
    """A figure that can be saved under a name of its own."""

    title: str
    arguments: Callable[[Presentation], Arguments] = lambda shown: {}
    look: Arguments = field(default_factory=dict)


def _labels(shown: Presentation, table: pd.DataFrame) -> pd.Series | str:
    return table["term"].map(shown.names.say) if "term" in table else shown.names.response


@dataclass(frozen=True)
class Answer:
    quantity: str
    question: str
    words: Callable[[Presentation, Result], Words] = lambda shown, result: Words()
    figure: Callable[[Presentation, Result], Figure] | None = None
    place: Place | None = None  # as a section of the report, and a question of the dashboard
    has_tab: bool = False  # then the dashboard needs no question for it
    views: Mapping[str, View] = field(default_factory=dict)  # by default its figure goes by the answer's name
    is_for: Callable[[Presentation], bool] = lambda shown: True  # else its page would have nothing to say
    window: str = ""  # the argument that takes the window
    # Pages ask for the user's groups on the response's scale, with these arguments.
    on_page: Callable[[Presentation], Arguments] = lambda shown: {}
    with_names: Callable[[Presentation, Result], Result] = lambda shown, result: result
    notes: Callable[[Presentation, Result], list[Note]] = lambda shown, result: shown.notes_of(result)
    table: Callable[[Presentation, Result], pd.DataFrame] = lambda shown, result: result.table
    text: Callable[[Presentation, Result], str] | None = None  # what the library and the terminal give in its place
    note: Callable[[Presentation, Result], str] | None = None  # becomes the table's attrs["note"]
    csv: Callable[[Presentation, Result], pd.DataFrame] | None = None  # a page's table, if it has more rows
    labels: Callable[[Presentation, pd.DataFrame], Any] = _labels  # the column `label` of its CSV
    # The library's expressions for it, from its arguments as Python. By default, the method of the same name.
    calls: Callable[[dict[str, str]], list[str]] | None = None

    @property
    def arguments(self) -> list[Option]:
        return arguments_of(self.quantity)

    def takes(self, argument: str) -> bool:
        return argument in estimand_of(self.quantity).arguments

    def is_wanted(self, display: Display) -> bool:
        """A comparison is offered only once other measurements are chosen."""
        return bool(display.compare_with) or not self.takes("compare_with")

    def applies(self, shown: Presentation) -> bool:
        try:
            estimand_of(self.quantity).require(shown.fitted)
        except TvcmError:
            return False
        return self.is_for(shown)

    def ask(self, shown: Presentation, given: Arguments, progress: Progress = silent) -> Result:
        """What is not given comes from the display settings, where they have a say, or else from `evaluate`."""
        arguments = {name: value for name, value in given.items() if value is not None}
        arguments.setdefault("compare_with", shown.display.compare_with)
        times = arguments.get("times", WHOLE_CURVE)
        if self.window == "lived" and isinstance(times, str):
            arguments.setdefault("lived", shown.display.lived)
        return self.with_names(shown, shown.ask(self.quantity, progress, **arguments))

    def page_arguments(self, shown: Presentation, chosen: Arguments) -> dict[str, Any]:
        """Those of a page, with what its reader has `chosen`."""
        arguments = {"profiles": shown.profiles, "scale": "response", "differences": True}
        if self.window:
            arguments[self.window] = shown.window
        arguments |= {**self.on_page(shown), **chosen}
        if "profiles" not in chosen:  # no group is set against itself
            others = tuple(one for one in shown.profiles if one != arguments.get("versus"))
            arguments["profiles"] = self.on_page(shown).get("profiles", others or shown.profiles)
        return arguments

    def ask_for_page(self, shown: Presentation, chosen: Arguments, progress: Progress = silent) -> Result:
        return self.ask(shown, self.page_arguments(shown, chosen), progress)

    def read(self, shown: Presentation, chosen: Arguments, progress: Progress = silent) -> Reading:
        result = self.ask_for_page(shown, chosen, progress)
        if NotConverged() in result.diagnostics:
            return Reading(result, Words(), None, shown.notes_of(result))
        figure = self.figure(shown, result) if self.figure else None
        return Reading(result, self.words(shown, result), figure, self.notes(shown, result))

    def noted_table(self, shown: Presentation, result: Result) -> pd.DataFrame:
        table = self.table(shown, result)
        if self.note:
            table.attrs["note"] = self.note(shown, result)
        return table

    def labelled_table(self, shown: Presentation, result: Result) -> pd.DataFrame:
        """For a CSV."""
        table = (self.csv or self.table)(shown, result)
        return table.assign(label=self.labels(shown, table))


def call(function: str, arguments: Mapping[str, str], **renamed: str) -> str:
    """`renamed` gives the library's names for some of a query's."""
    listed = ", ".join(f"{renamed.get(name, name)}={value}" for name, value in arguments.items())
    return f"{function}({listed})"
