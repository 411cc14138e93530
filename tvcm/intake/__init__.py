"""Files to tables to a validated cohort of arrays, with an account of what was left out."""

from tvcm.intake.build import build_cohort
from tvcm.intake.cohort import Account, Cohort, Covariate, Exclusion, Term
from tvcm.intake.describe import column_kind, column_levels, default_event, preview, status_values
from tvcm.intake.reading import Source, list_sheets, load_tables, read_table
from tvcm.intake.roles import guess_roles
from tvcm.intake.table import Table, Tables

__all__ = [
    "Account",
    "Cohort",
    "Covariate",
    "Exclusion",
    "Source",
    "Table",
    "Tables",
    "Term",
    "build_cohort",
    "column_kind",
    "column_levels",
    "default_event",
    "guess_roles",
    "list_sheets",
    "load_tables",
    "preview",
    "read_table",
    "status_values",
]
