"""`scarfpy run`: a whole experiment."""

import logging

import click

from scarfpy.cli.failures import Failures
from scarfpy.cli.logs import hush
from scarfpy.cores import limit_libraries
from scarfpy.experiment import run_experiment

log = logging.getLogger(__name__)


@click.command()
@click.argument("experiment")
@click.option("--data", metavar="DIR", required=True, help="Holds train/, dev/ and test/.")
@click.option("--work", metavar="DIR", required=True, help="The folder to write in.")
@click.option("--threads", type=click.IntRange(min=1), help="Default: one for each core.")
def command(experiment: str, data: str, work: str, threads: int | None) -> None:
    """Fit and run detectors, train, decode and report, as the TOML file EXPERIMENT says.

    Leaves test.txt and report.html in the work folder, and prints each stage's word error rates.
    A second run redoes only what has changed.

    \b
    scarfpy run experiment.toml --data corpus --work work
    """
    if threads is not None:
        limit_libraries(threads)
    failures = Failures()
    hush("scarfpy.crf.learn.iterations")  # many CRFs are trained
    results = run_experiment(experiment, data, work, threads=threads, on_error=failures)
    log.info("wrote the hypotheses and report.html in %s", work)
    if not any(result.dev or result.test for result in results):
        log.warning("neither dev nor test has a file `text`, so nothing was scored")
    width = max(len(result.name) for result in results)
    click.echo(f"{'WER %':<{max(width, 5)}} {'dev':>7} {'test':>7}")
    for result in results:
        dev, test = ("-" if s is None else f"{s.wer:.2f}" for s in (result.dev, result.test))
        note = "  (trained on dev)" if result.trained_on == "dev" else ""
        click.echo(f"{result.name:<{max(width, 5)}} {dev:>7} {test:>7}{note}")
    failures.exit()
