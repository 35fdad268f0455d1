"""Lists every task's view in a docstring, from the view's own docstring and features."""

import inspect
from collections.abc import Mapping
from typing import TypeVar

from ranenv.support.help_text import extend_docstring, filled

from . import BUILT_IN_VIEWS
from .base import View
from .conditions import Conditions
from .features import FeatureType, feature_meanings

_Documented = TypeVar("_Documented")

_VERSION_2 = """On every task, each row ends with more features, on the link that it stands for.

Gains are those of the row's block of `block_gain`, or else means over the band, beams and antennas.
Until an episode is old enough, its first gains stand in for earlier ones. A feature is 0 where the
scenario lacks its key, and all are 0 in a row without a user to serve.
"""


def lists_flat_views(documented: _Documented) -> _Documented:
    """A decorator that adds each task's flat view to a docstring."""
    return _extended(documented, {name: views.flat for name, views in BUILT_IN_VIEWS.items()})


def lists_agent_views(documented: _Documented) -> _Documented:
    """A decorator that adds each task's per-agent view to a docstring."""
    return _extended(documented, {name: views.per_agent for name, views in BUILT_IN_VIEWS.items()})


def _extended(documented: _Documented, views: Mapping[str, type[View]]) -> _Documented:
    sections = [
        _section(f"On {name}", view.__doc__ or "", view.feature_type, "The F = {} features are")
        for name, view in views.items()
    ]
    added = _section("In version 2", _VERSION_2, Conditions, "The {} features are")
    extend_docstring(documented, *sections, added)
    return documented


def _section(heading: str, text: str, feature_type: FeatureType, lead: str) -> str:
    """`lead` begins the list of features, and has a place for their number."""
    meanings = feature_meanings(feature_type)
    paragraphs = [filled(paragraph) for paragraph in inspect.cleandoc(text).split("\n\n")]
    features = [filled(f"{lead.format(len(meanings))}, in this order:")]
    for index, (name, meaning) in enumerate(meanings.items(), start=1):
        features.append(filled(f"{index}. {name}: {meaning}", hanging=True))
    return f"{heading}:\n" + "\n\n".join([*paragraphs, "\n".join(features)])
