from support import fuzz_readers


def test_damaged_files_are_read_or_cleanly_refused(tmp_path):
    accepted = sum(fuzz_readers.check(seed, tmp_path) for seed in range(400))
    assert 80 < accepted < 320
