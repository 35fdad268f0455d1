"""The built-in controllers: published algorithms, their baselines, and trained agents.

Each is a `ranenv.Controller`. Build one from `env.unwrapped.task_spec`, or by its name with
`ranenv.make_controller`. `help()` on a class gives its paper, its options and an example.

    Class                Name                  Tasks that it plays
    -------------------  --------------------  -----------------------------
    The papers' algorithms
    PatternPursuit       pattern-pursuit       Multicell
    ProximalComp         proximal-comp         CompPower, Multicell
    VirtualOa            virtual-oa            SectorPower, Multicell
    VirtualVsa           virtual-vsa           SectorPower, Multicell
    VirtualCba           virtual-cba           SectorPower
    Dra                  dra                   Uplink, Multicell, Links
    PrimalDecomposition  primal-decomposition  Beamforming, Multicell, Links

    Central solvers, to measure those against
    CompOptimal          comp-optimal          CompPower
    VirtualAo            virtual-ao            SectorPower
    CentralizedGp        centralized-gp        Beamforming
    Anneal               anneal                Multicell, Links

    Baselines
    EqualPower           equal-power           every built-in task
    RandomPolicy         random                every task
    MaxRsrp              max-rsrp              Multicell
    Fp                   fp                    Multicell, Links
    Wmmse                wmmse                 Beamforming, Multicell, Links
    JointWmmse           joint-wmmse           Multicell
    MultiStart           multi-start           Links
    Itlinq               itlinq                Links
    Strongest            strongest             Links
    Mrt                  mrt                   Beamforming
    VirtualSinr          virtual-sinr          Beamforming
    ZeroForcing          zero-forcing          Beamforming
    GreedyBeam           greedy-beam           SectorPower
    Sdra                 sdra                  Uplink
    Hande                hande                 Uplink
    OpenLoop             open-loop             Uplink

    Trained agents
    Learned              learned               every built-in task

`branch_and_bound` is a function. On a small SectorPower network, it bounds the best geometric mean
of the users' rates from above and below.

Example:
    >>> import ranenv
    >>> env = ranenv.RanEnv("Multicell", num_aps=3, num_users=5, subbands=2)
    >>> policy = ranenv.controllers.Wmmse(env.task_spec, iterations=20)
    >>> obs, info = env.reset(seed=0)
    >>> policy.act(obs) in env.action_space
    True
    >>> type(ranenv.make_controller("wmmse", env)) is ranenv.controllers.Wmmse
    True
"""

from .anneal import Anneal
from .baselines import EqualPower, RandomPolicy
from .dra import Dra, Sdra
from .fp import Fp
from .joint_wmmse import JointWmmse
from .learned import Learned
from .linear_beams import Mrt, VirtualSinr, ZeroForcing
from .link_schedulers import Itlinq, Strongest
from .multi_start import MultiStart
from .pattern_pursuit import MaxRsrp, PatternPursuit
from .primal_decomposition import CentralizedGp, PrimalDecomposition
from .proximal_comp import CompOptimal, ProximalComp
from .uplink_baselines import Hande, OpenLoop
from .virtual_layer import (
    GreedyBeam,
    VirtualAo,
    VirtualCba,
    VirtualOa,
    VirtualVsa,
    branch_and_bound,
)
from .wmmse import Wmmse

__all__ = [
    "Anneal",
    "CentralizedGp",
    "CompOptimal",
    "Dra",
    "EqualPower",
    "Fp",
    "GreedyBeam",
    "Hande",
    "Itlinq",
    "JointWmmse",
    "Learned",
    "MaxRsrp",
    "Mrt",
    "MultiStart",
    "OpenLoop",
    "PatternPursuit",
    "PrimalDecomposition",
    "ProximalComp",
    "RandomPolicy",
    "Sdra",
    "Strongest",
    "VirtualAo",
    "VirtualCba",
    "VirtualOa",
    "VirtualSinr",
    "VirtualVsa",
    "Wmmse",
    "ZeroForcing",
    "branch_and_bound",
]
