"""Python lines that reproduce a view with the public library alone."""

from collections.abc import Mapping
from pprint import pformat

from explorer.app.sliders.state import Sliders


def script(models: Mapping[str, Sliders], body: str) -> str:
    """The imports, `models` as a dictionary by caption, and then the body."""
    lines = ["import numpy as np", "", "import kernels", "", "models = {"]
    for caption, sliders in models.items():
        lines.append(f"    {caption or 'Now'!r}: kernels.model_from_dict({{")
        for name, value in sliders.to_model().to_dict().items():
            lead = f"        {name!r}: "
            text = pformat(value, width=96 - len(lead)).replace("\n", "\n" + " " * len(lead))
            lines.append(f"{lead}{text},")
        lines.append("    }),")
    return "\n".join([*lines, "}", "", body.strip(), ""])


def csv_table(columns: Mapping[str, object]) -> str:
    import pandas as pd

    from explorer.sources.writing import csv_text

    return csv_text(pd.DataFrame(columns))
