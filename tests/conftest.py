import pytest
from hypothesis import settings

from edge.cli.root import run

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command in this process; gives (status, standard output, standard error)."""
    # The daemon's heap settings would outlast the test, and slow all later numerics by half.
    monkeypatch.setattr("edge.cli.run.keep_memory_small", lambda: None)

    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return invoke


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A made-up site with history and an installed model. Copy it before changing it."""
    from tests.support.made_up_site import SPLIT_S, made_up_history, make_site, save_history
    from trainer.training.pipeline import train_model

    site = make_site(tmp_path_factory.mktemp("trained"))
    save_history(site, made_up_history(site))
    train_model(site, site.model_path, until_s=SPLIT_S)
    return site
