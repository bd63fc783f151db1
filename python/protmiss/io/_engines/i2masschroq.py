"""i2MassChroQ's table of ions."""

from protmiss.io._engines.engine import Engine

I2MASSCHROQ = (
    Engine(
        "i2MassChroQ",
        "precursor",
        markers=(),
        ids=("ProForma", "charge"),
        quantities=("areanorm", "area"),
        protein="proteins",
        run="rawfile",
        repeats="sum",
    ),
)
