import pytest

from designers import design_controller

from .plants import TANK


@pytest.fixture(scope="session")
def tank():
    return design_controller(**TANK.arguments())
