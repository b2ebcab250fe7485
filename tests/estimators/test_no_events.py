import numpy as np
import pandas as pd
import pytest
from helpers import analyse


@pytest.mark.parametrize("arms", [2, 3])
def test_two_stratified_arms_without_events_have_a_score_interval_whatever_the_rounding(arms):
    units = np.arange(12 * arms)
    data = pd.DataFrame({"z": units % arms, "site": units < 5 * arms, "y": 1 * (units % (2 * arms) == 2) * (arms > 2)})
    options = {"estimator": "unadjusted", "strata": "site", "control": 0}
    rows = [analyse(data.sample(frac=1, random_state=seed), **options) for seed in range(8)]
    assert {row.status for row in rows} == {"ok"}
    np.testing.assert_allclose([[-row.lower, row.upper] for row in rows], rows[0].upper, rtol=1e-9)
    critical = 1.959964**2 * 24 / 23  # Miettinen and Nurminen's limit for two arms of 12, in closed form
    assert 0.9999 < rows[0].upper / (critical / (12 + critical)) < 1.02  # the strata cost degrees of freedom
