"""Tables for people and for spreadsheets."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from tvcm.cohort.cohort import Account

# Some spreadsheets split cells at a semicolon or a tab, so a formula could start there too.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])|^(?=[\t\r])")


def _as_text(cell: Any) -> Any:
    return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell


def to_csv(table: pd.DataFrame) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = {name: table[name].map(_as_text) for name in table.select_dtypes(exclude=["number", "bool"])}
    return table.assign(**text).rename(columns=_as_text).to_csv(index=False, lineterminator="\n")


def flow(account: Account) -> pd.DataFrame:
    steps = [("Given", account.rows_given, account.subjects_given)]
    steps += [(f"Left out: {out.reason}", out.rows, out.subjects) for out in account.exclusions]
    steps += [("Analysed", account.rows_used, account.subjects_used)]
    return pd.DataFrame(steps, columns=["step", "rows", "subjects"])


def by_term(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """As one table, in which each term's rows stand together."""
    table = pd.concat(tables, ignore_index=True)
    if "term" not in table:
        return table
    return table.iloc[pd.factorize(table["term"])[0].argsort(kind="stable")].reset_index(drop=True)
