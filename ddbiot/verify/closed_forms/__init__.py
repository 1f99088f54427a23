"""Closed-form solutions of the classic benchmarks, with their parameters read from a case. Needs no MPI."""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.case.case import Case
from ddbiot.errors import InputError
from ddbiot.verify.closed_forms import cryer, footing, mandel, point_source, terzaghi
from ddbiot.verify.closed_forms.reading import Misfit, Reading, Solution

_FITS = {
    "terzaghi": terzaghi.fit,
    "mandel": mandel.fit,
    "barry-mercer": point_source.fit,
    "cryer": cryer.fit,
    "footing": footing.fit,
    "well": point_source.fit,
}


def closed_form(case: Case) -> Solution | None:
    """The solution that `output.closed_form` names; None if there is none, or the case does not fit it."""
    name = case._tables.output.closed_form
    try:
        return None if name is None else _FITS[name](Reading(case))
    except (Misfit, InputError):
        return None


def reference_probes(case: Case, times: Array) -> dict[str, Array]:
    """Pressure and displacement at the case's probes, keyed like probes.csv; empty without a closed form."""
    solution, probes = closed_form(case), case._tables.probes
    if solution is None or not probes or not len(times):
        return {}
    values = solution(np.array(list(probes.values())), np.asarray(times, dtype=float))
    quantities = ["pressure", "displacement_x", "displacement_y", "displacement_z"][: values.shape[2]]
    return {
        f"{name}.{quantity}": values[:, probe, column]
        for probe, name in enumerate(probes)
        for column, quantity in enumerate(quantities)
    }
