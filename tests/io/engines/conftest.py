import pytest

import protmiss as pm


@pytest.fixture
def read(saved):
    return lambda frame, **options: pm.read(saved(frame.to_csv(sep="\t", index=False)), **options)
