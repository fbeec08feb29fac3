"""Compute the table of the 306-channel helmet in which MEG studies are simulated.

    python tools/helmet_table.py

It needs MNE 1.12 or later. The table is kept because older versions lack these positions.
"""

import mne
import numpy as np
from scipy.spatial.transform import Rotation

from mne_sta.simulation.helmet import TABLE

HEADER = """\
The 102 sites of a Neuromag helmet, computed by tools/helmet_table.py from MNE-Python's
read_meg_canonical_info (BSD-3-Clause). Columns: the number of the gradiometer that lies along
the site's first axis, its position in mm, and the site's rotation vector in degrees."""


def main() -> None:
    """Write a line for each site."""
    # A site's first channel has the axes of its magnetometer.
    channels = mne.channels.read_meg_canonical_info("neuromag")["chs"][::3]
    numbers = [int(channel["ch_name"][-4:]) for channel in channels]
    places = np.array([channel["loc"] for channel in channels]).reshape(-1, 4, 3)
    turns = Rotation.from_matrix(places[:, 1:].mT).as_rotvec(degrees=True)
    rows = np.column_stack([numbers, 1000 * places[:, 0], turns])
    np.savetxt(TABLE, rows, ["%04d"] + ["%.1f"] * 6, header=HEADER)


if __name__ == "__main__":
    main()
