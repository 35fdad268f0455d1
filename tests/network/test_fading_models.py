"""Each kind of channel has a table of fading models, and runs no model that the table lacks."""

from typing import Literal, get_args

import pytest

from ranenv import RanEnv, Scenario, SettingsError
from ranenv.network.antenna_fading import ANTENNA_FADING_MODELS
from ranenv.network.beam_fading import BEAM_FADING_MODELS
from ranenv.network.fading import FADING_MODELS
from ranenv.support.ids import BUILT_IN_TASKS, built_in_name

NAMES = get_args(Scenario.model_fields["fading"].annotation)


@pytest.fixture
def field_allows_rician():
    """As if somebody had added a name to the field, and to no table."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Scenario.model_fields["fading"], "annotation", Literal[(*NAMES, "rician")])
        Scenario.model_rebuild(force=True)
        yield
    Scenario.model_rebuild(force=True)


@pytest.mark.parametrize("models", [FADING_MODELS, ANTENNA_FADING_MODELS, BEAM_FADING_MODELS])
def test_every_name_of_the_field_has_a_model(models):
    assert sorted(models) == sorted(NAMES)


@pytest.mark.parametrize("task", BUILT_IN_TASKS)
def test_a_name_without_a_model_is_refused_when_the_environment_is_built(task, field_allows_rician):
    scenario = Scenario(num_aps=2, num_users=2, fading="rician")
    with pytest.raises(SettingsError, match=r"fading: .* no model 'rician'; it has 'jakes', 'iid'"):
        RanEnv(built_in_name(task), scenario)


@pytest.mark.parametrize("task", ["SectorPower", "Beamforming"])
def test_a_model_of_power_gains_alone_does_not_serve_beams(task, field_allows_rician, monkeypatch):
    monkeypatch.setitem(FADING_MODELS, "rician", FADING_MODELS["iid"])
    scenario = Scenario(num_aps=2, num_users=2, fading="rician")
    RanEnv("Multicell", scenario)
    with pytest.raises(SettingsError, match="no model 'rician'"):
        RanEnv(task, scenario)
