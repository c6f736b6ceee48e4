"""The commands. Each imports what it needs when it runs, so that --help answers at once."""

import contextlib
import json
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from howsafe.cli.text import printable
from howsafe.errors import Fault, InputError, shown
from howsafe.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, or the name of a shipped study.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help='Override an entry: --set span="7 m", --set snow.cov=0.4.'
    ),
]
AllowCode = Annotated[
    bool, typer.Option("--allow-code", help="Let the study run the code that [functions] names.")
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `howsafe run` wrote.")]
REPORT = "report.html"


class Format(StrEnum):
    CSV = "csv"
    XLSX = "xlsx"


def _version(asked: bool) -> None:
    if asked:
        print(f"howsafe {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """How safe a structure is, how safe it must be, and how sure that answer is.

    Exit status: 0 when every result is ok or approximate, 1 when one is doubtful or failed, 2 when the
    input is refused.
    """


def _parsed(overrides: list[str] | None) -> dict[str, Any]:
    from howsafe.study.reading.files import value_of

    values = {}
    for override in overrides or ():
        name, equals, text = (part.strip() for part in override.partition("="))
        if not (equals and name and text):
            raise InputError(
                Fault(f'{shown(override)} is not NAME=VALUE; write it like span="7 m"', file="--set")
            )
        values[name] = value_of(text)
    return values


@app.command()
def run(
    study: StudyName,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to store. [default: results/STUDY]")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON document in place of tables.")
    ] = False,
    with_report: Annotated[bool, typer.Option("--report", help="Write DIR/report.html too.")] = False,
    overrides: Overrides = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Override the study's seed.")] = None,
    allow_code: AllowCode = False,
    workers: Annotated[int, typer.Option(metavar="N", help="Spread the work over N local processes.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Or over the Dask cluster at this address.")
    ] = None,
) -> None:
    """Run a study, print its results and store them in DIR/results.nc."""
    from howsafe.interface.study import Study

    loaded = Study(study, set=_parsed(overrides), seed=seed, allow_code=allow_code)

    from howsafe.cli.terminal import progress_bar, show_results
    from howsafe.data.writing import unreserved
    from howsafe.report.json_document import json_pieces
    from howsafe.report.stored import worst_status
    from howsafe.status import Status

    folder = out or Path("results") / unreserved(Path(study).stem)
    # Standard output is for the results alone, whatever a library or a user's function prints.
    with progress_bar(), contextlib.redirect_stdout(sys.stderr):
        try:
            results = loaded.run(folder, workers=workers, scheduler=scheduler)
        except KeyboardInterrupt:
            print("Interrupted. Finished work is kept, and the same command resumes.", file=sys.stderr)
            raise typer.Exit(130) from None
    if as_json:
        sys.stdout.writelines(json_pieces(results))
    else:
        show_results(results)
        print(f"\nStored in {printable(str(folder / 'results.nc'))}")
    if with_report:
        from howsafe.report.report import Report

        Report(results).save(folder / REPORT)
        print(f"Report in {printable(str(folder / REPORT))}", file=sys.stderr if as_json else sys.stdout)
    elif (folder / REPORT).exists():
        print(printable(f"{folder / REPORT} is of an earlier run; --report renews it"), file=sys.stderr)
    raise typer.Exit(int(worst_status(results) >= Status.DOUBTFUL))


@app.command()
def serve(
    study: StudyName = "starter",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port on 127.0.0.1; 0 picks a free one.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    allow_code: AllowCode = False,
) -> None:
    """Open a local page on which the results follow each change of the study."""
    import threading
    import webbrowser

    from howsafe.page import server

    def announce(address: str) -> None:
        print(address, flush=True)
        print("Whoever has this address can change the study. Ctrl-C stops the page.", flush=True)
        if not no_browser:  # a browser in a terminal would not return
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    with contextlib.suppress(KeyboardInterrupt):
        server.serve(study, port, allow_code, announce)


def _beside(results: Path) -> Path:
    return results if results.is_dir() else results.parent


@app.command()
def report(
    folder: Folder,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to write. [default: DIR/report.html]")
    ] = None,
) -> None:
    """Write one page to read, print and sign, from stored results."""
    from howsafe.report.report import Report

    file = out or _beside(folder)
    file = file / REPORT if file.is_dir() else file
    if file.suffix.lower() not in (".html", ".htm"):
        message = "a report is HTML, so name it *.html; for a PDF, print the page from a browser"
        raise InputError(Fault(message, file=str(file)))
    Report(folder).save(file)
    print(printable(f"Wrote {file}"))


@app.command()
def export(
    folder: Folder,
    only: Annotated[Format | None, typer.Option("--format", help="Write only this. [default: both]")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. [default: DIR]")] = None,
) -> None:
    """Write stored results as DIR/csv/*.csv and DIR/results.xlsx."""
    from howsafe.report.sheets import sheets, write_csv, write_workbook
    from howsafe.study.storing import open_results

    tables, out = sheets(open_results(folder)), out or _beside(folder)
    if only is not Format.XLSX:
        print(printable(f"Wrote {len(write_csv(tables, out / 'csv'))} tables in {out / 'csv'}"))
    if only is not Format.CSV:
        left_out = write_workbook(tables, out / "results.xlsx")
        print(printable(f"Wrote {out / 'results.xlsx'}"))
        if left_out:
            print(f"Too large for the workbook, and only for CSV: {', '.join(left_out)}", file=sys.stderr)


@app.command()
def check(
    study: StudyName,
    overrides: Overrides = None,
    _: Annotated[bool, typer.Option("--allow-code", help="Has no effect: a check runs no code.")] = False,
) -> None:
    """Check a study, show how its data files and quantities are read, and compute nothing."""
    from howsafe.interface.study import Study

    print(printable(f"{study} is valid.\n{Study(study, set=_parsed(overrides))}"))


@app.command()
def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The study file to write.")] = Path(
        "study.toml"
    ),
    like: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The shipped study to copy, or your own workbook.")
    ] = "starter",
    output: Annotated[
        str | None, typer.Option(metavar="CELL", help="The workbook's cell to study, such as Sheet1!D12.")
    ] = None,
    output_is: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="What that cell is: utilisation, safety-factor, resistance, load-effect or margin.",
        ),
    ] = None,
) -> None:
    """Write a commented study to start from."""
    from howsafe.execution.shells import typed
    from howsafe.model.declarations import runs_code
    from howsafe.study.reading.files import copy_study, read_file

    if os.path.isdir(file):
        file /= "study.toml"
    file = file if file.suffix else file.with_name(f"{file.name}.toml")
    if output is not None:
        from howsafe.study.from_workbook import write_study

        written = [file]
        for warning in write_study(Path(like), output, file, output_is):
            print(printable(f"! {like}: {warning}"), file=sys.stderr)
    elif Path(like).suffix.lower().startswith((".xls", ".ods")) or output_is is not None:
        raise InputError(Fault("name the cell of its result too, as in --output 'Sheet1!D12'", file=like))
    else:
        written = copy_study(like, file)
    functions = read_file(file, str(file)).tables.get("functions", {})
    command = typed(["howsafe", "run", str(file), *["--allow-code"] * runs_code(functions)])
    print(printable(f"Wrote {', '.join(map(str, written))}. Run it with: {command}"))


@app.command("list")
def list_shipped() -> None:
    """List the shipped studies and models."""
    from howsafe.study.reading.files import read_file, shipped

    for kind, usage in (("studies", "howsafe run NAME"), ("models", 'use = ["NAME"]')):
        print(f"{kind.capitalize()} ({usage})")
        files = shipped(kind)
        for name, path in files.items():
            print(f"  {name:{max(map(len, files))}}  {read_file(path, name).tables.get('title', '')}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of a study file, for editors."""
    from howsafe.study.reading.json_schema import json_schema

    print(json.dumps(json_schema(), indent=1))
