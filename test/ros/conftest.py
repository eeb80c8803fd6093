import pytest


@pytest.fixture
def domain(monkeypatch):
    from ros_support import isolate

    isolate(monkeypatch)


@pytest.fixture
def probe(domain):
    from ros_support import Probe

    node = Probe()
    yield node
    node.close()
