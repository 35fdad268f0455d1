"""What a central unit on Multicell costs in messages."""

_SCALARS_PER_ORDER = 3  # an AP is told each subband's width, user and power


def gathered_messages(users: int, aps: int, blocks: int, subbands: int) -> int:
    """Each user's gains on all blocks and its weight go to the centre. Each AP gets its orders."""
    return (blocks * aps + 1) * users + _SCALARS_PER_ORDER * subbands * aps
