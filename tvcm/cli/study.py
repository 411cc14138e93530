"""tvcm simulate and tvcm coverage"""

import argparse
from typing import Any

from tvcm import files
from tvcm.cli.shared import add_smoothing, progress_bar, read_points, say, write
from tvcm.report import page, remarks
from tvcm.simulation.design import simulate
from tvcm.simulation.study import Study, run_study


def add_commands(commands: Any) -> None:
    cohort = commands.add_parser("simulate", help="print a synthetic cohort as CSV", argument_default=argparse.SUPPRESS)
    study = commands.add_parser(
        "coverage", help="run a simulation study of coverage", argument_default=argparse.SUPPRESS
    )
    for parser in (cohort, study):
        parser.add_argument("--n", type=int, help="subjects, censored ones included; default 4000")
        parser.add_argument(
            "--design", metavar="D", help="paper (default), constant (beta3 = 0.5) or dependent (censoring)"
        )
    cohort.add_argument("--seed", type=int, metavar="S", help="default 0")
    cohort.set_defaults(run=lambda options: write(simulate(**options)))

    study.add_argument("--replications", type=int, metavar="R", help="default 1000")
    add_smoothing(study)
    study.add_argument("--search", metavar="WHEN", help="cross-validate on pilot data (default) or in each replication")
    study.add_argument("--at", metavar="POINTS.csv", help="points, in the columns time and time_to_event")
    study.add_argument("--scheduler", metavar="ADDRESS", help="an existing Dask cluster")
    study.add_argument("--threads", type=int, metavar="N", help="default: every core")
    study.add_argument("--report", metavar="FILE", help="write the two figures as self-contained HTML")
    study.set_defaults(run=_coverage)


def _coverage(options: dict[str, Any]) -> int:
    at, scheduler, threads, report = (options.pop(name, None) for name in ("at", "scheduler", "threads", "report"))
    study = Study.of(points=read_points(at) if at else None, **options)
    tally = None
    try:
        with progress_bar(always=True) as progress:
            for tally in run_study(study, scheduler, threads, progress):  # noqa: B007 (the last one is the result)
                pass
    finally:  # what is done is printed, also after Ctrl-C or the loss of a cluster
        if tally:
            say(remarks.study_sentence(tally))
            write(tally.table())
    if tally and report:
        files.write(report, page.study_report(tally))
    return 0
