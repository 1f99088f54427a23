"""The reservoir example's synthetic layer."""

from importlib.resources import files

import numpy as np
from scipy.ndimage import label

from ddbiot.examples import channels


def test_the_data_file_is_what_the_generator_writes():
    stored = (files("ddbiot.examples") / "channels.csv").read_text(encoding="utf-8")
    assert stored.splitlines() == channels.as_text().splitlines()


def test_sand_channels_cross_a_floodplain():
    permeability, porosity = channels.generate()
    assert np.isclose(permeability.max() / permeability.min(), 1e7)
    assert np.corrcoef(np.log(permeability).ravel(), porosity.ravel())[0, 1] > 0.9
    bodies, _ = label(permeability > 100)
    assert 0.1 < (bodies > 0).mean() < 0.4
    assert set(bodies[:, 0]) & set(bodies[:, -1]) - {0}
