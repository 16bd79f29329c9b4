"""The commands that the workflow's rules call. They are not part of the public interface."""

from pathlib import Path

import typer

from kfcore.cli.flags import PluginFolders

app = typer.Typer()


@app.command("compile")
def compile_kernels(part: str) -> None:
    from kfcore.experiment.warmup import compile_kernels

    compile_kernels(part)


@app.command()
def data(job: str, output: Path, plugins: PluginFolders = None) -> None:
    from kfcore.experiment.jobs import DataJob, make_series

    make_series(DataJob.model_validate_json(job), output, plugins or [])


@app.command()
def fit(job: str, series: Path, output: Path, plugins: PluginFolders = None) -> None:
    from kfcore.experiment.jobs import FitJob, fit_models

    fit_models(FitJob.model_validate_json(job), series, output, plugins or [])


@app.command()
def collect(job: str, output: Path) -> None:
    from kfcore.experiment.jobs import CollectJob, collect_results

    collect_results(CollectJob.model_validate_json(job), output)


@app.command()
def demonstrate(job: str, output: Path) -> None:
    from kfcore.experiment.jobs import ResultsJob, demonstrate

    demonstrate(ResultsJob.model_validate_json(job), output)


@app.command()
def render(results: Path) -> None:
    from kfcore.report.render import render_experiment

    render_experiment(results)


@app.command()
def page(output: Path, sections: list[Path]) -> None:
    from kfcore.report.page import write_page

    write_page(sections, output)
