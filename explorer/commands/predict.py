"""`lagrangian-explorer predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from explorer.commands.options import numbers
from explorer.commands.output import deliver, require_writable
from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def predict(
    result: Annotated[Path, typer.Argument(metavar="FIT.json", help="What `fit --out` saved.")],
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="The data, if not where the fit found them."),
    ] = None,
    ahead: Annotated[
        int | None, typer.Option(metavar="N", help="Forecast this many steps. Default: 1.")
    ] = None,
    times: Annotated[
        list[str] | None,
        typer.Option("--time", metavar="TIME", help="Predict at this time instead. Repeatable."),
    ] = None,
    sites: Annotated[
        list[str] | None,
        typer.Option(
            "--site", metavar="LON,LAT", help="Predict here, not at the data's sites. Repeatable."
        ),
    ] = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Conditional simulations to add.")] = 0,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of those simulations.")] = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv or .nc file. Default: CSV on standard output."),
    ] = None,
) -> None:
    """Forecast, fill gaps or simulate from a saved fit, by cokriging."""
    from explorer import api
    from explorer.analysis.result import Result

    fitted = Result.load(result)
    if out is not None:
        if out.suffix.lower() not in (".csv", ".nc"):
            raise InputError(f"Cannot tell the format of {out}. End its name in .csv or .nc.")
        require_writable(out, [result, *(files or fitted.request.files)])
    pairs = [numbers("--site", site, "46.7,24.6") for site in sites] if sites else None
    prediction = api.predict(
        fitted, files or None, ahead=ahead, times=times or None, sites=pairs, draws=draws, seed=seed
    )
    if out is not None and out.suffix.lower() == ".nc":
        deliver(bytes(prediction.to_netcdf(engine="netcdf4")), out, None)
    else:
        text = _csv(prediction)
        deliver(text, out, None if out else text)


def _csv(prediction: "xr.Dataset") -> str:
    from explorer.sources.writing import csv_text

    place = ["lon", "lat"] if "lon" in prediction.coords else ["x", "y"]
    fields = ["prediction", "lower", "upper", "sd"]
    frame = prediction[fields].to_dataframe(["variable", "time", "site"]).reset_index()
    station = ["station"] if "station" in frame else []
    columns = {name: frame[name] for name in ("variable", "stamp", *station, *place, *fields)}
    if "draws" in prediction:
        columns |= {f"draw_{k + 1}": d.ravel() for k, d in enumerate(prediction["draws"].values)}
    return csv_text(type(frame)(columns).rename(columns={"stamp": "time"}))
