"""Named scenarios. Users' files build on them, so their values must not change."""

from typing import Any

from ranenv.scenarios.presets import das, links, miso, multicell, sectors, uplink, urban

_FAMILIES = (das, sectors, uplink, miso, multicell, urban, links)

PRESETS: dict[str, dict[str, Any]] = {
    name: fields for family in _FAMILIES for name, fields in family.PRESETS.items()
}


def describe_presets() -> str:
    """A section of a docstring: each module's own docstring, then the sizes of its presets."""
    lines = ["Presets:"]
    for family in _FAMILIES:
        lines.append(f"    {family.__doc__}")
        for name, fields in family.PRESETS.items():
            lines.append(f'        "{name}": {fields["num_aps"]} APs, {fields["num_users"]} users')
    return "\n".join(lines)
