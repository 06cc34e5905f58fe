"""Files to start from."""

from pathlib import Path

import click

_FOLDER = Path(__file__).parents[1] / "examples"
# For each name: its files, and the command to try next.
_EXAMPLES = {
    "study": (["study.toml"], "mcdist sweep study.toml --out study.zarr"),
    "beam": (["beam.toml", "beam.py"], "mcdist fit beam.toml -n 200 --out beam.zarr"),
    "borehole": (
        ["borehole.toml", "borehole.py"],
        "mcdist fit borehole.toml -n 500 --out borehole.zarr",
    ),
    "fin": (["fin.toml", "fin.py", "fin.in.template"], "mcdist fit fin.toml -n 100 --out fin.zarr"),
    "filter": (["filter.toml", "filter.cir.template"], "mcdist check filter.toml"),
    "plate": (["plate.toml", "plate.inp.template", "mesh.inp"], "mcdist check plate.toml"),
    "bracket": (
        ["bracket.toml", "bracket.inp.template", "bracket.awk"],
        "mcdist fit bracket.toml -n 15 --out bracket.zarr",
    ),
    "sizing": (
        ["sizing.toml", "sizing.inp.template", "mesh.inp"],
        "mcdist optimize sizing.toml -n 40 --out sizing.zarr",
    ),
    "aerofoil": (["aerofoil.toml", "aerofoil.in.template"], "mcdist check aerofoil.toml"),
    "ignition": (["ignition.toml", "ignition.py"], "mcdist check ignition.toml"),
    "aquifer": (["aquifer.toml", "aquifer.py"], "mcdist check aquifer.toml"),
    **{
        name: (
            [f"{name}.yaml"],
            f"mcdist sweep study.toml --out study.zarr --cluster {name}.yaml --jobs 4",
        )
        for name in ("slurm", "pbs", "sge", "lsf")
    },
}


@click.command()
@click.argument("name", type=click.Choice([*_EXAMPLES, "model"], case_sensitive=False))
def example(name: str) -> None:
    """Write a study, a model or a cluster file into this folder, to start from.

    beam (or model) and borehole are Python functions. fin is a solver that runs as a program.
    filter needs ngspice, aerofoil XFOIL, ignition Cantera, and aquifer MODFLOW 6. plate needs
    CalculiX, and so do sizing, which has a design to choose, and bracket, which has two meshes.

    \b
    Example:
      mcdist example beam
    """
    files, hint = _EXAMPLES["beam" if name == "model" else name]
    contents = {Path(file): (_FOLDER / file).read_bytes() for file in files}
    for path, content in contents.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != content):
            raise ValueError(
                f"{path} exists, and was left as it is. Move it, or use another folder."
            )
    for path, content in contents.items():
        path.write_bytes(content)
    click.echo(f"Wrote {', '.join(files)}. Next:\n  {hint}")
