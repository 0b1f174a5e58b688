"""`dtc-jax calibrate`."""

import math
import os
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import typer

from dtc_jax import calibration
from dtc_jax.calibration import Progress
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.problem.options import USUAL_ROBUST
from dtc_jax.calibration.result import Fit
from dtc_jax.calibration.storage import save
from dtc_jax.chains.chain import Chain
from dtc_jax.cli.arguments import catalog, constraints, request, values
from dtc_jax.cli.arguments.chain_options import ChainFiles, Reading, load_chain, with_chain_options
from dtc_jax.cli.arguments.instruments import read_instruments
from dtc_jax.cli.arguments.request import Source
from dtc_jax.cli.display import output, plots, report
from dtc_jax.cli.display.output import AsCsv, AsJson
from dtc_jax.core.leaves import named_leaves
from dtc_jax.core.messages import counted
from dtc_jax.models.composition.model import Model
from dtc_jax.models.composition.piecewise import Piecewise


def _option(metavar: str, text: str, panel: str = "Fitting", **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, **limits)


@with_chain_options
def calibrate(
    files: ChainFiles,
    *,
    model: Annotated[
        list[str],
        typer.Option(
            "--model",
            metavar="NAME|FILE",
            help="A name from 'dtc-jax models', or a saved fit to start from. "
            "Several, as heston,bates, are compared.",
        ),
    ],
    out: Annotated[
        Path | None,
        _option(
            "FILE", "Save the fit as JSON. Several go to FILE-heston.json and so on.", "Output"
        ),
    ] = None,
    plot: Annotated[
        Path | None, _option("FILE", "Draw smiles and residuals: .png, .pdf or .svg.", "Output")
    ] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    also: Annotated[
        Path | None, _option("FILE", "Quoted prices to fit as well, such as VIX futures.")
    ] = None,
    vary: Annotated[
        str | None, _option("NAMES", "Parameters that change with time, as theta,sigma.")
    ] = None,
    knots: Annotated[
        str | None, _option("LIST", "When they change, as 3m,1y. By default at a few expiries.")
    ] = None,
    fix: Annotated[
        list[str] | None, _option("NAME=VALUE", "Hold a parameter, as kappa=2. May be repeated.")
    ] = None,
    bound: Annotated[
        list[str] | None,
        _option("NAME=LOW:HIGH", "Limit a parameter, as kappa=0.5:10. May be repeated."),
    ] = None,
    weights: Annotated[
        Literal["spread", "vega"] | None,
        _option("spread|vega", "Favour tight quotes, or those of high vega."),
    ] = None,
    robust: Annotated[
        str | None, _option("NUMBER", "Discount errors past this volatility, such as 0.01.")
    ] = None,
    prior: Annotated[
        str | None, _option("FILE", "Pull toward a saved fit, such as yesterday's.")
    ] = None,
    prior_weight: Annotated[
        str | None, _option("NUMBER", "How hard to pull. By default 1e-5.")
    ] = None,
    feller: Annotated[
        bool, typer.Option("--feller", help="Keep Feller's condition.", rich_help_panel="Fitting")
    ] = False,
    starts: Annotated[int | None, _option("COUNT", "Starting points to compare.", min=1)] = None,
    max_steps: Annotated[
        int | None, _option("COUNT", "The most steps from the best start.", min=1)
    ] = None,
    reading: Reading,
) -> None:
    """Fit models to option quotes, by least squares on implied volatility.

    \b
    dtc-jax calibrate quotes.csv --model bates --out fit.json --plot fit.png
    dtc-jax calibrate quotes.csv --model heston,bates,wishart
    dtc-jax calibrate today.csv --model fit.json --prior fit.json
    """
    output.check_one_format(as_json, as_csv)
    sources = _sources(model)
    targets = _targets(out, sources)
    plots.check_plot(plot)
    output.check_outputs(*targets.values(), plot, inputs=[*files, *filter(None, [also])])
    if out is not None and out.suffix.lower() != ".json":
        raise ValueError(f"--out writes JSON, so {out} would be misnamed. End the name in .json.")
    options = constraints.share_out(sources, fix or [], bound or [], prior)
    shared: dict[str, Any] = {"weights": weights, "feller": feller}
    if robust is not None:
        shared["robust"] = values.number("--robust", robust)
        values.warn_of_percentage("--robust", shared["robust"], USUAL_ROBUST)
    if prior_weight is not None:
        if prior is None:
            raise ValueError("--prior-weight needs --prior, the saved fit to pull toward.")
        shared["prior_weight"] = values.number("--prior-weight", prior_weight)

    if knots is not None and vary is None:
        raise ValueError("--knots needs --vary, the parameters that change at those times.")
    if also is not None:
        shared["also"] = read_instruments(also)

    chain = load_chain(files, reading)
    times = _knots(knots, chain) if vary else []
    beginnings = {k: s.cls if s.model is None else s.model for k, s in sources.items()}
    for label, start in beginnings.items():  # so that the last model's options fail at once
        try:
            guess = build_problem(start, chain, **options[label], **shared).model
            if vary:
                _in_pieces(guess, times, vary)
        except ValueError as error:
            raise ValueError(constraints.in_flags(str(error))) from None

    fits, failures = {}, []
    shared |= {"starts": starts, "max_steps": max_steps}
    for label, start in beginnings.items():
        try:
            fit = fit_aloud(label, start, chain, **options[label], **shared)
            if vary:
                start = _in_pieces(fit.model, times, vary)
                own = options[label] | {"prior": None}
                fit = fit_aloud(f"{label} in pieces", start, chain, **own, **shared)
            fits[label] = fit
        except ValueError as error:
            failures.append(constraints.in_flags(str(error)))
            continue
        if not fit.converged:
            reason = constraints.in_flags(fit.reason)
            failures.append(f"The fit of {label} did not converge: {reason}.")
        if out is not None:
            save(fit, targets[label])
            output.note(f"Wrote {targets[label]}")
    if fits:
        _show(fits, as_json, as_csv)
        if plot is not None:
            report.plot_fits(plot, fits, _title(files, chain))
    if failures:
        raise ValueError("\n".join(failures))


def _knots(text: str | None, chain: Chain) -> list[float]:
    """By default, expiries that cut the chain into at most four groups."""
    if text is not None:
        return values.series("--knots", text, is_time=True)
    expiries = np.unique(chain.maturity)
    if len(expiries) < 2:
        raise ValueError("--vary needs a chain with at least two expiries.")
    return [group[-1] for group in np.array_split(expiries, min(4, len(expiries)))[:-1]]


def _in_pieces(model: Model, times: list[float], vary: str) -> Piecewise:
    known = named_leaves(model)
    names = [catalog.choose(x, known, "--vary: there is no parameter") for x in vary.split(",")]
    return Piecewise.from_constant(model, times, names)


def _sources(given: list[str]) -> dict[str, Source]:
    """Each model, by the label that tables and plots give it."""
    found = {}
    for text in given:
        for item in [text] if os.path.isfile(text) else text.split(","):
            source = request.find_source(item.strip())
            found[catalog.name_of(source.cls) if source.model is None else item.strip()] = source
    return found


def _targets(out: Path | None, sources: dict[str, Source]) -> dict[str, Path]:
    if out is None or len(sources) == 1 or out.is_dir():
        return {} if out is None else dict.fromkeys(sources, out)
    names = {label: catalog.name_of(source.cls) for label, source in sources.items()}
    return {label: out.with_stem(f"{out.stem}-{name}") for label, name in names.items()}


def fit_aloud(label: str, start: Any, chain: Chain, **options: Any) -> Fit:
    """`calibrate`, with its progress on standard error."""
    title = f"Fitting {label} to {counted(len(chain), 'quote')}"
    with output.progress(title) as show, warnings.catch_warnings(record=True) as caught:

        def tell(state: Progress) -> None:
            stage = state.stage
            if catalog.match(state.model, [label]) is None and isinstance(start, type):
                stage = f"{state.model} first, {stage}"
            error = f", error {100 * state.error:.3f}" if math.isfinite(state.error) else ""
            show(f"{stage}, step {state.steps}{error}")

        fit = calibration.calibrate(start, chain, progress=tell, **options)
    for warning in caught:
        output.warn(f"{label}: {constraints.in_flags(str(warning.message))}")
    return fit


def _show(fits: dict[str, Fit], as_json: bool, as_csv: bool) -> None:
    if as_json:
        output.print_json({"fits": list(map(report.record, fits.values()))})
    elif as_csv:
        output.print_csv(report.rows(fits))
    else:
        report.print_fits(fits)


def _title(files: list[Path], chain: Chain) -> str:
    name = files[0].resolve().name[:60] + (f" and {len(files) - 1} more" if files[1:] else "")
    return name if chain.date is None else f"{name}, quoted {chain.date}"
