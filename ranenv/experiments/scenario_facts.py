"""The check of a scenario, as `ranenv inspect` prints it."""

import warnings
from collections.abc import Mapping
from typing import Any

from ranenv.experiments.scenario_check import Sources, examine
from ranenv.scenarios.scenario import Scenario
from ranenv.support.settings import SettingsError


def scenario_facts(
    base: str, settings: Mapping[str, Any], inspected: str | None = None
) -> list[tuple[str, str]]:
    """Labelled facts about the preset or file `base` with these settings, and then the warnings.

    If they are refused, that is a fact too, so that what was read of a file is still shown.
    """
    scenario = Scenario.load(base)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            scenario = scenario.replace(**settings)
            findings = list(examine(scenario, Sources(settings, inspected)))
        except SettingsError as error:
            return [("scenario", f"{base}, which refuses this: {error}")]
    size = f"{scenario.num_aps:,} APs, {scenario.num_users:,} users, {scenario.horizon:,} steps"
    return [
        ("scenario", f"{base}, with {size} of {scenario.epoch_s:g} s"),
        *((label, fact) for label, fact, _ in findings),
        *(("warning", str(warning.message)) for warning in caught),
        *(("warning", f"{label}: {remedy}") for label, _, remedy in findings if remedy),
    ]
