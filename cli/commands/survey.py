"""``rotortrim survey``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...schemas.errors import InputError
from ..console import console, print_json, progress
from ..options import Config, Json, Report, SignatureFile, Tolerance


def command(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Each subfolder is one turbine.")],
    signature: SignatureFile = None,
    config: Config = None,
    tolerance: Tolerance = None,
    report: Report = None,
    csv: Annotated[Path | None, Option(metavar="F.csv", help="Write the ranking as CSV.")] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, help="Processes. Default: one for each core.")
    ] = None,
    json: Json = False,
) -> None:
    """Diagnose and rank a site's turbines, each against the tolerance."""
    from ..process import use_one_core

    use_one_core()

    from ...jobs.fleet import load_fleet
    from ...jobs.survey import survey, turbine_folders
    from ...report.document import check_report, write_report
    from ...report.sheet import ranking_csv
    from ...report.verdict import MOST_DETAILED
    from ...schemas.output import check_writable, write_whole
    from ...schemas.settings import load_settings
    from ...schemas.settings.root import with_tolerance
    from ...schemas.text import plain
    from ..status_view import print_survey

    folders, settings = turbine_folders(folder), with_tolerance(load_settings(config), tolerance)
    if report:
        check_report(report)
    if csv:
        if csv.suffix.lower() != ".csv" or any(
            csv.resolve().is_relative_to(each.resolve()) for each in folders
        ):
            raise InputError(f"{csv}: give --csv a name ending in .csv, in no turbine's folder.")
        check_writable(csv)
    fleet = load_fleet(settings, signature)
    with progress("Surveying", len(folders)) as done:
        found = survey(folders, fleet, MOST_DETAILED * bool(report), jobs, done)
    pairs = [(one.trace, one.verdict) for one in found]
    if json:
        print_json({"turbines": [one.analysis for one in found]})
    else:
        print_survey(pairs)
    if csv:
        write_whole(csv, ranking_csv(pairs))
    if report:
        with progress("Drawing the report", None):
            source = f"The recordings in {folder.absolute().name}"
            write_report(report, [one.trace for one in found], source)
    for path in filter(None, (csv, report)):
        console(stderr=json).print(f"Written: {plain(str(path))}", soft_wrap=True)
