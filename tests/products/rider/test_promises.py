from product_lines import RIDER
from promises.released import assert_guarded


def test_its_promised_names_and_saved_result_are_checked():
    assert_guarded(RIDER)
