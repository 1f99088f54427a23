"""Reading the layer of SPE10 that Example 3 uses, from the files that a user brings."""

from collections.abc import Sequence
from pathlib import Path

from ddbiot.arrays import Array
from ddbiot.case.fields import FieldSpec, GridField, load_field
from ddbiot.errors import InputError

WHERE = (
    "Example 3 needs layer 37 of SPE10 model 2, which does not come with ddbiot. Download the porosity and "
    "permeability from https://www.spe.org/web/csp/datasets/set02.htm, unpack them, and run\n"
    "  ddbiot reproduce example3 --data spe_perm.dat spe_phi.dat\n"
    "--data also takes their folder, or the layer as a CSV file: 60 x 220 rows, x fastest, with the columns "
    "kx_mD and porosity."
)


def read_layer(paths: Sequence[Path]) -> dict[str, Array]:
    """Permeability and porosity, indexed [y, x]."""
    layer = {}
    for name, spec in _specs(paths).items():
        grid = load_field(name, spec, Path.cwd())
        assert isinstance(grid, GridField)
        layer[name] = grid.values
    given, (permeability, porosity) = " ".join(map(str, paths)), (layer["permeability"], layer["porosity"])
    if permeability.min() <= 0:
        raise InputError(f"--data {given}: the permeability must be positive, but is {permeability.min():g}")
    if porosity.min() < 0 or porosity.max() >= 0.5:
        raise InputError(
            f"--data {given}: the porosity spans {porosity.min():g} to {porosity.max():g}, but must be a "
            "fraction below 0.5, where Young's modulus vanishes"
        )
    return layer


def _specs(paths: Sequence[Path]) -> dict[str, FieldSpec]:
    for path in paths:
        if not path.exists():
            raise InputError(f"--data: there is no {path}. {WHERE}")
    if len(paths) == 1 and paths[0].is_dir():
        found = {path.name.lower(): path for path in paths[0].glob("*")}
        for name in ("spe_perm.dat", "spe_phi.dat"):
            if name not in found:
                raise InputError(f"--data: there is no {name} in {paths[0]}. {WHERE}")
        paths = [found["spe_perm.dat"], found["spe_phi.dat"]]
    if len(paths) == 1 and paths[0].suffix.lower() != ".dat":
        columns = {"permeability": "kx_mD", "porosity": "porosity"}
        return {name: FieldSpec(file=str(paths[0]), column=key, shape=(60, 220)) for name, key in columns.items()}
    if len(paths) != 2 or paths[0].samefile(paths[1]):
        raise InputError(f"--data: give one CSV file, or both of SPE's files, or their folder. {WHERE}")
    # The permeability's file holds three numbers for each of the porosity's, whatever it is called.
    files = sorted(paths, key=lambda path: ("perm" in path.name.lower(), path.stat().st_size))
    return {
        name: FieldSpec(file=str(file), shape=(60, 220, 85), block=block, layer=37)
        for name, file, block in zip(("porosity", "permeability"), files, (None, 1), strict=True)
    }
