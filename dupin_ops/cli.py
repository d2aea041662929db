"""The `dupin-ops` command. It parses and dispatches; each command imports what it needs."""

import argparse
import gc
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

from dupin_ops import __version__
from dupin_ops.core.errors import DupinOpsError, describe_os_error
from dupin_ops.core.threads import limit_libraries
from dupin_ops.live import watch
from dupin_ops.report.terminal import escape_unprintable
from dupin_ops.study.load import PRESETS, load_preset, load_study
from dupin_ops.study.schema import Study


def main(arguments: Sequence[str] | None = None) -> int:
    limit_libraries()
    escape_unprintable()
    args = _parser().parse_args(arguments)
    try:
        if args.run is _detect:
            _import_kernels()
        if "study" in args:
            args.settings, args.folder = _study(args.study, args.preset)
        status = args.run(args) or 0
        sys.stdout.flush()
        return int(status)
    except DupinOpsError as error:
        message = str(error)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        message = describe_os_error(error)
    except MemoryError:
        message = "out of memory. Analyse fewer frames, with `stride` under [input] in study.toml."
    except KeyboardInterrupt:
        return 130
    print(f"dupin-ops: error: {message}", file=sys.stderr)
    return 1


def _import_kernels() -> None:
    """Import numba, and spare its many objects every search for reference cycles.

    This comes before any code of the user's, since some libraries complain at exit of objects of
    theirs that were never collected.
    """
    if "numba" not in sys.modules:
        gc.disable()
        try:
            import_module("dupin_ops.core.jit")
        finally:
            gc.enable()
        gc.freeze()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dupin-ops", description="Find events in particle trajectories."
    )
    parser.add_argument("--version", action="version", version=f"dupin-ops {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, run: Callable[[argparse.Namespace], int | None], summary: str
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    new = command("new", _new, "write the study template into a folder")
    new.add_argument("directory", metavar="DIR", type=Path)
    new.add_argument("--preset", choices=PRESETS, help="start from one of the paper's examples")
    new.add_argument(
        "--file",
        metavar="NAME",
        help="in your own signac project, the input in each job's folder",
    )

    detect = command("detect", _detect, "find the events in one run")
    _add_run(detect)
    detect.add_argument("--analysis", metavar="NAME", help="which analysis (default: the first)")
    detect.add_argument("--json", action="store_true", help="print the result as one JSON object")
    detect.add_argument(
        "--report", metavar="PAGE.html", type=Path, help="also write the page that a job gets"
    )

    _add_run(command("info", _info, "say how a run is read, and what will be examined in it"))

    signal = command("signal", _signal, "write one run's signal as a table")
    _add_run(signal)
    signal.add_argument("-o", "--output", metavar="OUT.csv", type=Path, required=True)

    follow = command("watch", watch.run, "follow a growing trajectory and print its events")
    follow.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        help="a GSD file, or a text trajectory such as a LAMMPS dump or XYZ",
    )
    _add_study(follow)
    watch.add_arguments(follow)

    suggest = command("suggest", _suggest, "propose the state points most worth running next")
    suggest.add_argument("directory", metavar="DIR", type=Path, nargs="?", default=Path())
    suggest.add_argument(
        "--count", metavar="N", type=int, default=8, help="how many (default: %(default)s)"
    )
    suggest.add_argument("--json", action="store_true", help="print them as a JSON list")
    suggest.add_argument("--add", action="store_true", help="make their jobs")

    dashboard = command("dashboard", _dashboard, "browse a study's jobs in a local web server")
    dashboard.add_argument("directory", metavar="DIR", type=Path, nargs="?", default=Path())
    dashboard.add_argument("--port", type=int, default=8888, help="(default: %(default)s)")
    return parser


def _add_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="a trajectory, tracks or a time series; several files are the parts of one run",
    )
    _add_study(parser)


def _add_study(parser: argparse.ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--study", metavar="TOML", type=Path, help="take the settings from a file")
    choice.add_argument("--preset", choices=PRESETS, help="use one of the paper's pipelines")


def _study(path: Path | None, preset: str | None) -> tuple[Study, Path]:
    """Return the settings, and the folder that the file names in them are relative to."""
    if path is not None:
        return load_study(path), path.parent
    return load_preset(preset) if preset else Study(), Path()


def _new(args: argparse.Namespace) -> None:
    from dupin_ops.workflow.new import new_study

    new_study(args.directory, args.preset, args.file)


def _detect(args: argparse.Namespace) -> None:
    from dupin_ops.single import detect_command

    detect_command(args.files, args.settings, args.folder, args.analysis, args.json, args.report)


def _info(args: argparse.Namespace) -> None:
    from dupin_ops.info import info_command

    info_command(args.files, args.settings, args.folder)


def _signal(args: argparse.Namespace) -> None:
    from dupin_ops.single import signal_command

    signal_command(args.files, args.settings, args.folder, args.output)


def _suggest(args: argparse.Namespace) -> None:
    from dupin_ops.workflow.suggest import suggest_command

    suggest_command(args.directory, args.count, args.json, args.add)


def _dashboard(args: argparse.Namespace) -> None:
    from dupin_ops.workflow.dashboard import serve

    serve(args.directory, args.port)
