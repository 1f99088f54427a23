"""Bringing the entries of `[fields]` from rank 0, which reads them, to the ranks that use them."""

from dataclasses import replace
from pathlib import Path

from ddbiot.arrays import Array
from ddbiot.case.datafiles import locate
from ddbiot.case.fields import CellField, FieldSpec, GridField, TimeTable, load_field
from ddbiot.errors import InputError, suggest
from ddbiot.mesh.part import Part
from ddbiot.parallel import Route, agreed


def bind_field(
    name: str, spec: FieldSpec, part: Part, folder: Path, mesh_file: str | None
) -> GridField | TimeTable | Array:
    """A grid or a table, whole; or the values in this rank's cells."""
    comm, field, values = part.comm, None, None
    with agreed(comm):
        if comm.rank == 0:
            field = load_field(name, spec, folder)
            if isinstance(field, CellField):
                _check_cell_field(field, spec, part, folder, mesh_file)
                field, values = replace(field, values=None), field.values
    field = comm.bcast(field)
    if not isinstance(field, CellField):
        return field
    if field.data_name is not None:
        return part.mesh.cell_data[field.data_name].reshape(-1).astype(float)
    route = Route(comm, 0 * part.cell_ids)
    wanted = route.send(part.cell_ids)
    return route.answer(wanted.astype(float) if values is None else values[wanted].astype(float))


def _check_cell_field(field: CellField, spec: FieldSpec, part: Part, folder: Path, mesh_file: str | None) -> None:
    label, data, name = f"fields.{field.name}", part.mesh.cell_data, str(field.data_name)
    if field.values is not None:
        if len(field.values) != part.total_cells:
            raise InputError(
                f"{label}: it has {len(field.values)} values, and the mesh {part.total_cells} cells; "
                "give one value per cell, or the grid's 'shape'"
            )
    elif spec.file is not None and not (
        mesh_file and locate(spec.file, folder).resolve() == locate(mesh_file, folder).resolve()
    ):
        raise InputError(f"{label}: cell data comes from the case's own mesh, and {spec.file} is not mesh.file")
    elif name not in data:
        raise InputError(f"{label}: the mesh has no cell data '{name}'; {suggest(name, data)}")
    elif data[name][0].size > 1:
        raise InputError(f"{label}: '{name}' has {data[name][0].size} components; store each by itself")
