import pytest
import transports

from range_free_localization.radios import source


@pytest.fixture
def start(monkeypatch):
    """Starts sources, which are stopped when the test ends."""
    monkeypatch.setattr(source, "RETRY", 0.1)
    sources = []

    def start(*arguments):
        sources.append(transports.started(*arguments))
        return sources[-1]

    yield start
    for one in sources:
        one.stop()
