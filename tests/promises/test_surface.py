from promises.surface import RECORD, current


def test_every_name_key_default_and_flag_of_a_release_is_still_there():
    released = set(RECORD.read_text(encoding="utf-8").splitlines())
    assert released
    assert sorted(released - current()) == []
