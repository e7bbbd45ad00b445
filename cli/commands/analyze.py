from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..console import print_json, progress
from ..options import Config, Json, Report, SignatureFile, Tolerance

Turbine = Annotated[
    str | None,
    Option(metavar="ID", help="Its id in the settings. Default: the file's or the folder's name."),
]


def command(
    recordings: Annotated[
        list[Path], Argument(metavar="FILE...", help="One turbine's files or folders.")
    ],
    signature: SignatureFile = None,
    config: Config = None,
    turbine: Turbine = None,
    tolerance: Tolerance = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Diagnose one turbine from its recordings."""
    from ..process import use_one_core

    use_one_core()

    from ...jobs.analyze import analyze_tables, turbine_name
    from ...jobs.fleet import load_fleet
    from ...recordings.files import list_recordings, open_tables, refuse_overwriting
    from ...schemas.settings import load_settings
    from ...schemas.settings.root import with_tolerance

    fleet = load_fleet(with_tolerance(load_settings(config), tolerance), signature)
    listing = list_recordings(recordings)
    files = listing.files
    if report:
        from ...report.document import check_report

        refuse_overwriting(report, [*files, *filter(None, (config, signature))])
        check_report(report)
    with progress("Analysing", len(files) if len(files) > 1 else None) as done:
        analysis, trace = analyze_tables(
            open_tables(listing, fleet.settings.recording),
            fleet,
            turbine or turbine_name(recordings, fleet.settings),
            for_report=report is not None,
            on_progress=lambda log: done(log.files),
        )
    if report:
        from ...report.document import write_report
        from ..analysis_view import describe_files

        write_report(report, [trace], source=describe_files(files), warnings=analysis.warnings)
    if json:
        print_json(analysis)
    else:
        from ..analysis_view import show_analysis

        show_analysis(analysis, trace, files, report)
