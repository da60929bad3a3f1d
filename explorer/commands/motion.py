"""`lagrangian-explorer motion`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from explorer.analysis.report import as_text
from explorer.analysis.spelling import for_command_line
from explorer.commands.options import FLAGS, READING, AsJson, takes_request
from explorer.commands.output import deliver, require_writable, say
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.analysis.request import Request

_APPLY = {"sample", "preset", "variables", "levels", "wind", "bbox", "start", "steps", "every"}


@takes_request(without=FLAGS.keys() - {*_APPLY, "transform", *READING})
def motion(
    request: "Request",
    as_json: AsJson = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.nc", help="Save the maps as CF netCDF.")
    ] = None,
) -> None:
    """Map how a gridded tracer moved, from the tracer alone, and set that beside the wind."""
    if out is not None:
        if out.suffix.lower() not in (".nc", ".nc4"):
            raise InputError(f"The maps are saved as netCDF. End the name of {out} in .nc.")
        require_writable(out, request.files)
    from explorer.analysis import storage
    from explorer.analysis.motion import motion_of
    from explorer.analysis.motion_summary import motion_figures

    found = motion_of(request)
    if as_json:
        header = {"format": "lagrangian-explorer/motion", "format_version": 1}
        shown = storage.to_json(header | motion_figures(found))
    else:
        blocks = [[line] for line in found.attrs["summary"].splitlines()]
        shown = as_text([*blocks, found.attrs["notes"].splitlines()], for_command_line)
    deliver(bytes(found.to_netcdf(engine="netcdf4")) if out else b"", out, shown)
    if out is None and not as_json:
        say("To save the maps, add --out motion.nc")
