"""The logit against statsmodels and the paper's Table 3."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from popweave import InputError
from popweave.copula import NEJAD_2021, Logit, fit_logit, read_logit

TERMS = ["income", "kind=b", "age=65+"]


@pytest.fixture(scope="module")
def survey():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "income": random.uniform(0, 200_000, 2000),
            "kind": random.choice(["a", "b", "c"], 2000),
            "age": random.integers(18, 90, 2000),
            "weight": random.uniform(10, 300, 2000),
        }
    )
    truth = Logit({"constant": -1, "income": 2e-5, "kind=b": -1, "age=65+": 0.5})
    return frame.assign(car=truth.draw(frame, seed=1))


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("weights", [None, "weight"])
def test_estimates_and_robust_errors_agree_with_statsmodels(survey, weights):
    ours = fit_logit(survey, "car", TERMS, weights=weights)
    x = np.column_stack([np.ones(len(survey)), survey.income, survey.kind == "b", survey.age >= 65])
    model = GLM(survey.car.to_numpy(float), x, Binomial(), var_weights=survey.get(weights))
    theirs = model.fit(cov_type="HC0", tol=1e-12)
    np.testing.assert_allclose(ours.table["coefficient"], theirs.params, rtol=1e-6)
    np.testing.assert_allclose(ours.table["std_error"], theirs.bse, rtol=1e-5)
    np.testing.assert_allclose(ours.table["p_value"], theirs.pvalues, atol=1e-6)
    np.testing.assert_allclose(ours.probabilities(survey), theirs.fittedvalues, rtol=1e-6)
    assert np.abs((theirs.params - [-1, 2e-5, -1, 0.5]) / theirs.bse).max() < 3


def test_the_preset_is_table_3():
    published_t = [3.24, 1.26, 4.20, 7.81, 6.68, -2.40, -2.59, 2.85]
    np.testing.assert_allclose(NEJAD_2021.table["t"], published_t, atol=0.015)
    households = pd.DataFrame(
        {
            "child_count": [0, 2],
            "income": [24_999, 75_000],
            "race": ["white", "black"],
            "family_workers": [np.nan, 1],
        }
    )
    utility = np.array([0.583, 0.583 + 2 * 1.01 + 3.93 - 1.35 + 0.745])
    np.testing.assert_allclose(NEJAD_2021.probabilities(households), 1 / (1 + np.exp(-utility)))


def test_draws_follow_the_seed(survey):
    model = Logit({"constant": 1})
    assert model.draw(survey, seed=1).equals(model.draw(survey, seed=1))
    assert not model.draw(survey, seed=1).equals(model.draw(survey, seed=2))


def test_a_table_is_read_back(tmp_path):
    NEJAD_2021.table.to_csv(tmp_path / "model.csv", index=False)
    pd.testing.assert_frame_equal(read_logit(tmp_path / "model.csv").table, NEJAD_2021.table)
    (tmp_path / "model.csv").write_text("term,coefficient\nconstant,high\n")
    with pytest.raises(InputError, match=r"model\.csv, row 2: coefficient .high."):
        read_logit(tmp_path / "model.csv")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (["wealth"], "needs a column wealth"),
        (["kind"], "holds labels"),
        (["kind=B"], "cannot tell whether kind b is in B"),
        (["age=old"], "not a value or a band"),
        (["band=0-4"], "cannot tell whether band 0-9 is in 0-4"),
        (["kind=a", "kind=b|c"], "follows from those before it"),
        (["income", "sure"], "no finite estimate: term 'sure'"),
        (["gaps"], "gaps is missing in"),
    ],
)
def test_terms_that_cannot_be_estimated_are_refused(survey, terms, message):
    sure = survey["car"] & (survey["age"] > 80)
    frame = survey.assign(sure=sure, gaps=survey["age"].where(sure), band="0-9")
    with pytest.raises(InputError, match=message):
        fit_logit(frame, "car", terms)
