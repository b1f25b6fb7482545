"""The versions of the results format, and how rows of an earlier one are brought up to date."""

import numpy as np
import pandas as pd

from irmxne.scores.measures import loss_parts

# Version 1 has no column that states it. Version 2 adds ``recording``, ``track``, the parts of
# the loss and the two versions.
FORMAT_VERSION = 2


def upgraded(rows: pd.DataFrame) -> pd.DataFrame:
    """Fill in what version 1 lacks, in rows whose columns have lost the prefix ``objective_``."""
    read = ["format_version", "p_dataset_trials", "n_sources", "n_true", "n_matched", "f1_10mm"]
    given = rows.reindex(columns=read)
    if (newest := given["format_version"].max()) > FORMAT_VERSION:
        raise ValueError(
            f"These results have format {newest:g}, and this irmxne reads up to {FORMAT_VERSION}: "
            "upgrade irmxne."
        )
    n_found, n_true, n_paired, f1 = (given[name].astype(float) for name in read[2:])
    parts = loss_parts(n_found, n_true, np.round(f1 * (n_found + n_true) / 2), n_paired)
    derived = {
        **{f"loss_{name}": part for name, part in parts._asdict().items()},
        "recording": rows["subject"].where(rows["kind"] == "injected", ""),
        "track": given["p_dataset_trials"].eq(True).map({True: "trials", False: "average"}),
        "format_version": 1,
    }
    derived["track"] = derived["track"].where(rows["kind"].isin(["simulation", "injected"]), "")
    stored, is_old = rows.reindex(columns=list(derived)), given["format_version"].isna()
    return rows.assign(**stored.astype(object).mask(is_old, pd.DataFrame(derived)).infer_objects())
