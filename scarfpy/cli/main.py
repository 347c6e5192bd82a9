"""The `scarfpy` command: finds the subcommand, and turns errors into messages and exit codes."""

import gc
import importlib
import io
import logging
import sys
from typing import Any

import click

from scarfpy import __version__
from scarfpy.errors import ScarfError

# Each is the `command` of the module of its name, imported only when it runs.
COMMANDS = {
    "demo": "Train, decode and score the sample set.",
    "adapt": "Adapt Whisper or a service to your own speech.",
    "transcribe": "Transcribe audio with an adapted recogniser.",
    "train": "Learn how far to trust lattices, systems and evidence.",
    "decode": "Rescore lattices, or combine recognisers.",
    "score": "Word error rate, with its interval.",
    "weights": "Print a model's weights.",
    "annotate": "Merge streams and annotations into lattices.",
    "check": "Look for mistakes in the inputs.",
    "info": "Say what a file is and holds.",
    "convert": "Convert lattices between formats.",
    "compile-lm": "Compile an ARPA LM so that it opens at once.",
    "train-lm": "Estimate an n-gram LM from text.",
    "rover": "Combine several recognisers' outputs by voting.",
    "plot": "Draw one utterance.",
    "explain": "Say why the winning path won.",
    "report": "Write an HTML report of an experiment.",
    "recognize": "Make a first pass with PocketSphinx, Whisper or CTC posteriors.",
    "align": "Give times to transcripts, n-best lists or lattices.",
    "detector": "Fit and run detectors on audio.",
    "run": "Run a whole experiment from a TOML file.",
}


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return prefix + record.getMessage()


class _NotesOnce(logging.Filter):
    """A command may read a file many times, but what a reader has to say of it is said once."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("scarfpy.formats."):
            return True
        new = record.getMessage() not in self._said
        self._said.add(record.getMessage())
        return new


def _import(name: str) -> Any:
    """What the first imports make lasts as long as the process, so the collector may skip it."""
    if "numpy" in sys.modules or not gc.isenabled():
        return importlib.import_module(name)
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        gc.freeze()
        gc.enable()


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return _import(f"scarfpy.cli.{cmd_name.replace('-', '_')}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly
        except click.NoSuchOption as error:
            if error.option_name in ("-q", "--quiet"):
                raise click.UsageError(f"put {error.option_name} before the command") from None
            raise
        except ScarfError as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(2)
        except OSError as error:
            from scarfpy.cli.disks import explain

            click.echo(f"error: {explain(error)}", err=True)
            ctx.exit(2)
        except MemoryError:
            click.echo("error: out of memory; use fewer --threads or smaller inputs", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("interrupted", err=True)
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="scarfpy")
@click.option("-q", "--quiet", is_flag=True, help="Log warnings and errors only.")
@click.pass_context
def main(ctx: click.Context, quiet: bool) -> None:
    """Segmental CRFs for speech recognition: learn how far to trust each source of evidence,
    and rescore lattices. Start with `scarfpy demo`.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    handler.addFilter(_NotesOnce())
    logger = logging.getLogger("scarfpy")
    ctx.call_on_close(lambda level=logger.level: logger.setLevel(level))  # type: ignore[misc]
    ctx.call_on_close(lambda: logger.removeHandler(handler))
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
