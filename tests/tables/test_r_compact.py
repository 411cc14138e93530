"""R's compact vectors, as `compact.R` saved them."""

from pathlib import Path

import pytest

from tvcm.cohort.describe import preview
from tvcm.tables.reading import read_table


@pytest.mark.parametrize("name", ["compact.rds", "compact_ascii.rds"])
def test_they_hold_what_r_prints(name):
    table = read_table(Path(__file__).with_name(name))
    header, rows = preview(table)
    assert dict(zip(header, map(",".join, zip(*rows, strict=True)), strict=True)) == {
        "up": "1,2,3,4,5,6",
        "down": "6,5,4,3,2,1",
        "across": "2,1,0,-1,-2,-3",
        "ids": "100000,2000000,,-7,0,123456",
        "run": "100002,100001,100000,99999,99998,99997",
        "doubles": "0.3,1e+05,,0.333333333333333,123456,1e-04",
        "sorted": "1,2,3,4,5,6",
        "grade": "mild,none,severe,mild,none,severe",
    }
    assert table.orders == {"grade": ("none", "mild", "severe")}
