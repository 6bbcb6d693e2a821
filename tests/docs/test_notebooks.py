"""Each notebook runs, and finds what it teaches."""

import json

import matplotlib.pyplot as plt
import pytest

from pnc_sdr import resources

LESSONS = {
    "1_table_one": "0.9 < relay_ber / theory < 1.3 and relay_ber < end_to_end_ber < 2 * relay_ber",
    "2_hexagons": "0.8 < relay_ser / estimate < 2.5 and 1 <= end_to_end_ser / relay_ser < 2",
    "3_sum_in_the_air": "error_db < -20 and np.corrcoef(computed, true)[0, 1] > 0.99",
}


@pytest.mark.parametrize("path", resources.notebooks(), ids=lambda path: path.stem)
def test_a_notebook_runs(path):
    names = {}
    plt.switch_backend("agg")
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    plt.close("all")
    assert eval(LESSONS[path.stem], names)
