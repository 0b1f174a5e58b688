"""`dtc-jax calibrate`: fits one or several models to a file of quotes."""

import functools
import os
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from dtc_jax import calibration
from dtc_jax.calibration import Fit
from dtc_jax.calibration.instrument_tables import lists_contracts
from dtc_jax.calibration.piecewise import piecewise_guess
from dtc_jax.calibration.problem.build import build_problem
from dtc_jax.calibration.problem.options import USUAL_ROBUST
from dtc_jax.chains import Chain
from dtc_jax.cli.arguments import values
from dtc_jax.cli.arguments.chain_options import (
    ChainFiles,
    ChainOptions,
    load_chain,
    with_chain_options,
)
from dtc_jax.cli.arguments.fit_options import options_by_model
from dtc_jax.cli.arguments.flags import option
from dtc_jax.cli.arguments.model_options import ModelSource, find_source
from dtc_jax.cli.arguments.output_options import (
    AsCsv,
    AsJson,
    check_one_format,
    check_outputs,
    check_plot,
)
from dtc_jax.cli.display import figures, fits
from dtc_jax.cli.display.console import note
from dtc_jax.cli.display.fit_messages import report_fitting, with_flag_names
from dtc_jax.cli.display.formats import print_csv, print_json
from dtc_jax.core.classes import dashed_name
from dtc_jax.core.leaves import named_leaves
from dtc_jax.core.names import choose_name
from dtc_jax.models import Piecewise

_FLAGS_FOR_VIX = "date", "rate", "day_first", "decimal", "min_maturity", "max_maturity", "min_delta"
_option = functools.partial(option, panel="Fitting")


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
            "To compare several, list them: heston,bates.",
        ),
    ],
    out: Annotated[
        Path | None,
        option(
            "FILE", "Save the fit as JSON. Several get names such as fit-heston.json.", "Output"
        ),
    ] = None,
    plot: Annotated[
        Path | None, option("FILE", "Plot smiles and residuals: .png, .pdf or .svg.", "Output")
    ] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    also: Annotated[
        list[Path] | None,
        _option("FILE", "A chain of VIX options, or a table of other prices, to fit too."),
    ] = None,
    vary: Annotated[
        str | None, _option("NAMES", "Parameters that change with time, such as theta,sigma.")
    ] = None,
    knots: Annotated[
        str | None,
        _option("LIST", "When they change, such as 3m,1y. By default, at up to three expiries."),
    ] = None,
    fix: Annotated[
        list[str] | None,
        _option("NAME=VALUE", "Hold a parameter fixed, such as kappa=2. May be repeated."),
    ] = None,
    bound: Annotated[
        list[str] | None,
        _option("NAME=LOW:HIGH", "Limit a parameter, such as kappa=0.5:10. May be repeated."),
    ] = None,
    weights: Annotated[
        Literal["balanced", "spread", "vega"] | None,
        _option(
            "balanced|spread|vega",
            "Count every expiry alike and the far wings little, which suits a raw download. Or "
            "give more weight to tight quotes, or to those of high vega.",
        ),
    ] = None,
    robust: Annotated[
        str | None,
        _option("NUMBER", "The volatility error, such as 0.01, beyond which the loss is linear."),
    ] = None,
    prior: Annotated[
        str | None, _option("FILE", "Penalize distance from a saved fit, such as yesterday's.")
    ] = None,
    prior_weight: Annotated[
        str | None, _option("NUMBER", "The weight of that penalty. By default, 1e-5.")
    ] = None,
    feller: Annotated[
        bool,
        typer.Option("--feller", help="Impose Feller's condition.", rich_help_panel="Fitting"),
    ] = False,
    starts: Annotated[
        int | None, _option("COUNT", "How many starting points to compare.", min=1)
    ] = None,
    max_steps: Annotated[
        int | None, _option("COUNT", "The most steps to take from the best start.", min=1)
    ] = None,
    chain_options: ChainOptions,
) -> None:
    """Fit models to option quotes, by least squares on implied volatility.

    \b
    dtc-jax calibrate quotes.csv --model bates --weights balanced --out fit.json
    dtc-jax calibrate quotes.csv --model heston,bates,wishart
    dtc-jax calibrate today.csv --model fit.json --prior fit.json
    """
    check_one_format(as_json, as_csv)
    sources = _find_sources(model)
    paths = _output_paths(out, sources)
    check_plot(plot)
    check_outputs(*paths.values(), plot, inputs=[*files, *(also or [])])
    if out is not None and out.suffix.lower() != ".json":
        raise ValueError(f"--out writes JSON, so {out} would be misnamed. End the name in .json.")
    specific = options_by_model(sources, fix or [], bound or [], prior)
    shared: dict[str, Any] = {"weights": weights, "feller": feller}
    if robust is not None:
        shared["robust"] = values.parse_number("--robust", robust)
        values.warn_of_percentage("--robust", shared["robust"], USUAL_ROBUST)
    if prior_weight is not None:
        if prior is None:
            raise ValueError("--prior-weight needs --prior, the saved fit to stay close to.")
        shared["prior_weight"] = values.parse_number("--prior-weight", prior_weight)
    if knots is not None and vary is None:
        raise ValueError("--knots needs --vary, the parameters that change at those times.")
    times = None if knots is None else values.parse_list("--knots", knots, is_time=True)
    tables = [path for path in also or [] if lists_contracts(path)]
    shared["also"] = [quoted for path in tables for quoted in calibration.read_instruments(path)]
    chain = load_chain(files, chain_options)
    if vix_files := [path for path in also or [] if path not in tables]:
        shared["also"].append(_load_vix_chain(vix_files, chain_options))

    # Every model's options are checked now, so that a mistake does not wait for the earlier fits.
    options = {
        label: _checked_options(source, chain, specific[label] | shared, vary, times)
        for label, source in sources.items()
    }
    results, failures = {}, []
    for label, source in sources.items():
        try:
            fit = _fit(label, source, chain, **options[label], starts=starts, max_steps=max_steps)
        except ValueError as error:
            failures.append(with_flag_names(str(error)))
            continue
        results[label] = fit
        if not fit.converged:
            failures.append(f"The fit of {label} did not converge: {with_flag_names(fit.reason)}.")
        if out is not None:
            calibration.save(fit, paths[label])
            note(f"Wrote {paths[label]}")

    if results:
        _print_results(results, as_json, as_csv)
        if plot is not None:
            when = "" if chain.date is None else f", quoted {chain.date}"
            fits.save_plot(plot, results, figures.title_for_files(files, 60) + when)
        fits.print_warnings(results)
    if failures:
        raise ValueError("\n".join(failures))


def _load_vix_chain(files: list[Path], options: ChainOptions) -> Chain:
    """Reads VIX options, with those of the main chain's flags that suit any underlying."""
    shared = {name: options[name] for name in _FLAGS_FOR_VIX if name in options}
    note(f"Reading {figures.title_for_files(files, 60)} as a chain of VIX options...")
    try:
        return load_chain(files, shared)
    except ValueError as error:
        raise ValueError(
            f"--also takes a table with the columns contract and price, or else a chain. {error}\n"
            "To give it flags of its own, first save it with 'dtc-jax chain FILE --out vix.csv'."
        ) from None


def _find_sources(given: list[str]) -> dict[str, ModelSource]:
    """Each model, by the label that tables and plots give it."""
    found = {}
    for text in given:
        for item in [text] if os.path.isfile(text) else text.split(","):
            source = find_source(item.strip())
            found[dashed_name(source.cls) if source.model is None else item.strip()] = source
    return found


def _output_paths(out: Path | None, sources: dict[str, ModelSource]) -> dict[str, Path]:
    """Where each fit is saved: `out` itself for one model, else fit-heston.json and so on."""
    if out is None or len(sources) == 1 or out.is_dir():
        return {} if out is None else dict.fromkeys(sources, out)
    names = {label: dashed_name(source.cls) for label, source in sources.items()}
    return {label: out.with_stem(f"{out.stem}-{name}") for label, name in names.items()}


def _checked_options(
    source: ModelSource,
    chain: Chain,
    options: dict[str, Any],
    vary: str | None,
    times: list[float] | None,
) -> dict[str, Any]:
    """The options, with `vary` and `times` for a piecewise fit, if they all suit this model."""
    try:
        start = build_problem(source.start, chain, **options).model
        if vary:
            known, error_start = named_leaves(start), "--vary: there is no parameter"
            names = [choose_name(name, known, error_start) for name in vary.split(",")]
            options = options | {"vary": names, "times": times}
            piecewise_guess(start, chain, **options)
    except ValueError as error:
        raise ValueError(with_flag_names(str(error))) from None
    return options


def _fit(label: str, source: ModelSource, chain: Chain, **options: Any) -> Fit:
    if "vary" in options:
        with report_fitting(f"piecewise {label}", Piecewise, len(chain)) as progress:
            return calibration.calibrate_piecewise(
                source.start, chain, progress=progress, **options
            )
    with report_fitting(label, source.cls, len(chain)) as progress:
        return calibration.calibrate(source.start, chain, progress=progress, **options)


def _print_results(results: dict[str, Fit], as_json: bool, as_csv: bool) -> None:
    if as_json:
        print_json({"fits": list(map(fits.json_record, results.values()))})
    elif as_csv:
        print_csv(fits.csv_columns(results))
    else:
        fits.print_fits(results)
