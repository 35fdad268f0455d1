"""Li & Guo's joint allocation of spectrum, users, power and pairs, and their baseline.

A *link* is one access point (AP), or a pair of them, sending to one user at one power. A *pattern*
is the set of links on one subband. It is stored as (A,) `pairing`, each AP's user or -1, and (A,)
`power`, in shares of the even density. Equation numbers are the paper's.

From the top down:

    controller    Algorithm 2, step by step; `options` declares its options
    problem       what a step reads from its observation
    pool          the patterns found so far, and what Algorithm 2 does with them
    band          what takes the pool's place where the band has blocks with gains of their own
    rates         what patterns give, with the gap and the cap
    widths        (P2): the best widths for fixed patterns
    subbands      how many subbands get a width, and how widths move over blocks
    matching      Algorithm 1, which searches for one new pattern; `graph` finds its matchings
    local_search  ranenv's other search, which also refines the patterns that are kept
    offers        a quick estimate of what a new link would earn
    proposals     a closer one, for a change of several links
    updates       making such a change
    workspace     the arrays that the searches work on, and the terms that they use
    finish        ranenv's last stage; in it, `budget` spends the power that silent subbands saved
    max_rsrp      the baseline; `trades` passes subbands among the users of one AP
"""

from .controller import PatternPursuit
from .max_rsrp import MaxRsrp

__all__ = ["MaxRsrp", "PatternPursuit"]
