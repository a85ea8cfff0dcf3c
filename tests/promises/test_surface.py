from promises.released import promises
from promises.surface import current


def test_every_name_key_default_and_flag_of_a_release_is_still_there():
    released = promises()
    assert released
    assert sorted(released - current()) == []
