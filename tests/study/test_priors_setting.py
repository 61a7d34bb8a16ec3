import pandas as pd
import pytest

import popweave as pw

TABLES = {"households": pd.DataFrame({"size": [2], "count": [3]})}


def test_the_setting_is_saved_and_read_again(tmp_path):
    pw.Study(TABLES, settings={"priors": {"like": "japan"}}).save(tmp_path / "study")
    assert pw.read_study(tmp_path / "study").settings == {"priors": {"like": "japan"}}


@pytest.mark.parametrize("priors", ["japan", {"like": 3}, {"like": " "}, {"lik": "japan"}])
def test_a_wrong_setting_is_refused(priors):
    with pytest.raises(pw.InputError, match="priors"):
        pw.Study(TABLES, settings={"priors": priors})
