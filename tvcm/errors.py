"""Everything that a user's input can cause."""

from collections.abc import Sequence


class TvcmError(Exception):
    """A fault in the data or the settings. The text names the cause and the remedy.

    `option` is the argument of `tvcm.fit` that settles the matter, if one does. It is kept apart from the text so
    that the command line can name its flag and the dashboard its control. `choices` holds (value, description)
    pairs where the input is ambiguous and the user must pick one.
    """

    def __init__(self, text: str, option: str | None = None, choices: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__(text, option, tuple(choices))
        self.text = text
        self.option = option
        self.choices = tuple(choices)

    def __str__(self) -> str:
        return f"{self.text} (Argument: {self.option}=)" if self.option else self.text


class TvcmWarning(UserWarning):
    """A result was produced, but something about it deserves a look."""
