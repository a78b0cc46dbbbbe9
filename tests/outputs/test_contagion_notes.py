"""A failure that spreads to nobody must not pass for a harmless one where its loans are unknown."""

import pandas as pd

import riskcore


def test_a_bank_that_the_exposures_leave_out_is_named():
    banks = pd.DataFrame({"institution": [*"ABCD"], "total_assets": 100, "equity": 5})
    loans = pd.DataFrame({"lender": [*"AB"], "borrower": [*"BC"], "amount": 10})
    data = riskcore.load({"institutions": banks, "exposures": loans})
    notices = riskcore.contagion(data, fail=["D"]).attrs["notices"]
    assert "The exposures hold no loan to or from D, so none can go unpaid." in notices
